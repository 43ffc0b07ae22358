"""The codecs for Zarr and numcodecs, which those libraries find by entry points."""
