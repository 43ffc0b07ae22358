"""A checksum of the C sources, which shows whether an extension was built from them.

The build compiles it into the extension, and the import compares the two. Wheels omit this file.
"""

import os
from zlib import crc32


def stamp_sources() -> str | None:
    """Return a checksum of the sources, or None if a bundler has left them out."""
    checksums = []
    for folder, _, names in os.walk(os.path.dirname(__file__)):
        for name in names:
            # Editors and macOS leave hidden files with the same suffixes.
            if name.endswith((".c", ".h")) and not name.startswith("."):
                with open(os.path.join(folder, name), "rb", buffering=0) as file:
                    checksums.append(crc32(file.read()))
    if not checksums:
        return None
    checksums.sort()  # the order of a folder's entries differs between systems
    return f"{crc32(str(checksums).encode()):08x}"
