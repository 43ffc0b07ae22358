"""The notation for people: `aaaaabbbcd` is `5a3b1c1d`."""

#: This format runs in Python, a thousand times slower than the others.
SLICE_SIZE = 8 << 10
