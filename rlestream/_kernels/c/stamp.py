"""Sums up the C sources, so that an extension built from others is known. No wheel has this."""

import os
from zlib import crc32


def stamp_sources() -> str | None:
    """Return a checksum of the sources, or None where a bundler has left them out."""
    checksums = []
    for folder, _, names in os.walk(os.path.dirname(__file__)):
        for name in names:
            if name.endswith((".c", ".h")) and not name.startswith("."):
                with open(os.path.join(folder, name), "rb", buffering=0) as file:
                    checksums.append(crc32(file.read()))
    return f"{crc32(str(sorted(checksums)).encode()):08x}" if checksums else None
