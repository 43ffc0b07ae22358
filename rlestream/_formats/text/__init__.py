"""The format "text", which people can read: `aaaaabbbcd` is `5a3b1c1d`."""

#: How much to code at a time while other tasks wait. It is small because this format runs in
#: Python, about a thousand times slower than the others.
SLICE_SIZE = 8 << 10
