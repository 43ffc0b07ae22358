"""Writing a section's header."""

from ...layout import HEADER_SIZE, STORED


def close_section(kind: int, plain: bytes, payload: bytes) -> bytes:
    """Return a section with `payload`, or one that stores `plain` if that is no larger."""
    if not 0 < len(payload) < len(plain):
        kind, payload = STORED, plain
    fields = kind | len(plain) - 1 << 8 | len(payload) - 1 << 28
    return fields.to_bytes(HEADER_SIZE, "little") + payload
