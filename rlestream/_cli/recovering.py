"""--recover: writing all that can be verified, and listing what is lost."""

from collections.abc import Iterable, Iterator

from .._formats.frame.recovery import Damage, Gap, LostBlock, Repaired, recover
from .report import print_message


class Recovery:
    """Decodes one damaged input, and reports each loss as it is found."""

    def __init__(self, name: str, max_size: int | None) -> None:
        self._name = name
        self._max_size = max_size
        self.has_losses = False

    def pieces(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the verified data, and zeros for each lost block whose size is known.

        Raises:
            ValueError: The output would be larger than `max_size`.
        """
        position = 0
        for item in recover(chunks):
            if isinstance(item, bytes):
                piece = item
            else:
                print_message(f"{self._name}: {_describe(item, position)}")
                self.has_losses |= not isinstance(item, Repaired)
                piece = bytes(item.size) if isinstance(item, LostBlock) else b""
            position += len(piece)
            if self._max_size is not None and position > self._max_size:
                raise ValueError(f"the output is larger than --max-size {self._max_size}")
            yield piece


def _describe(damage: Damage, position: int) -> str:
    """Return the report of some damage, which was found after `position` bytes of output."""
    if isinstance(damage, Repaired):
        return f"nothing is lost, but {damage.part} at byte {damage.offset} of the input is damaged"
    if isinstance(damage, LostBlock):
        return (
            f"lost {damage.size} bytes at position {position} of the output, and wrote zeros "
            f"instead: the block at byte {damage.offset} of the input is damaged"
        )
    return f"lost an unknown amount at position {position} of the output{_describe_gap(damage)}"


def _describe_gap(gap: Gap) -> str:
    size = gap.end - gap.start
    if gap.is_last:
        consequence = ", which is its end"
        place = f"the last {size} bytes of the input, from byte {gap.start}"
    else:
        consequence = ", so later positions are unknown"
        place = f"the {size} bytes from byte {gap.start} of the input"
    if not size:
        cause = "the input ends without an end mark" if gap.is_last else "blocks are missing"
    elif gap.is_exhaustive:
        cause = f"no block verifies in {place}"
    else:
        cause = f"the search gave up on parts of {place}, since too much there looks like blocks"
    return f"{consequence}: {cause}"
