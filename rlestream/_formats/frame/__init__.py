"""The frame: rlestream's own container. docs/frame.md specifies it."""
