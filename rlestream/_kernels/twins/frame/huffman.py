"""The HUFFMAN payload."""

SEGMENT_STORED, SEGMENT_CONSTANT, SEGMENT_ONE_STREAM, SEGMENT_EIGHT_STREAMS = range(4)
STREAM_COUNTS = {SEGMENT_ONE_STREAM: 1, SEGMENT_EIGHT_STREAMS: 8}
LONGEST_CODE = 11
CODE_SPACE = 1 << LONGEST_CODE
REPEAT_NIBBLE, FEWEST_REPEATS = 12, 3


def canonical_codes(lengths: list[int]) -> dict[int, str]:
    codes = {}
    place = 0
    for length, value in sorted((length, value) for value, length in enumerate(lengths) if length):
        codes[value] = f"{place:0{LONGEST_CODE}b}"[:length]
        place += CODE_SPACE >> length
    return codes
