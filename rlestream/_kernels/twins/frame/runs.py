"""The RUNS payload, and its counts."""

from io import BytesIO

from ..vectors.spans import number

RUNS_HEADER = 7
TWO_BYTE_COUNT, FOUR_BYTE_COUNT = 240, 255


def split_runs(payload: bytes) -> list[bytes]:
    """Return the literals, their counts, the repeat counts and the extras."""
    literal_size, runs = number(payload[1:4]), number(payload[4:7])
    if RUNS_HEADER + literal_size + 2 * runs > len(payload):
        raise ValueError("the runs are cut short")
    rest = BytesIO(payload[RUNS_HEADER:])
    return [rest.read(literal_size), rest.read(runs), rest.read(runs), rest.read()]
