"""Finds out what the system, its file system and the present user can do, by trying it.

The name of a system says too little. On Windows, for example, only some users may make symbolic
links. support.py turns the answers into markers.
"""

import mmap
import os
from pathlib import Path
from tempfile import TemporaryDirectory


def succeeds(probe):
    """Call `probe` with the path of a small file in a new folder, and return its answer.

    The answer is False if the probe is refused, or calls a function that this system lacks.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder, "file")
        path.write_bytes(b"content")
        try:
            return probe(path)
        except (OSError, AttributeError, NotImplementedError):
            return False


def make_symlink(path):
    link = path.with_name("link")
    link.symlink_to(path)
    return link.is_symlink()  # Wine reports success, but makes nothing


def make_hard_link(path):
    os.link(path, path.with_name("link"))
    return path.stat().st_nlink == 2


def leave_holes(path):
    """Tell whether gaps of 4 MiB take no space. APFS may fill gaps that are as small as that."""
    with path.open("r+b") as file:
        file.seek(4 << 20)
        file.write(b"between two holes")
        file.truncate(8 << 20)
    return path.stat().st_blocks * 512 < 1 << 20


def set_mode(path):
    path.chmod(0o640)
    return path.stat().st_mode & 0o777 == 0o640


def rename_open_file(path):
    other = path.with_name("other")
    other.touch()
    with path.open("rb"), other.open("rb"):
        other.replace(path)
    return True


def replace_mapped_file(path):
    other = path.with_name("other")
    other.touch()
    with path.open("rb") as file:
        mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with mapping:
        other.replace(path)
    return True


def make_pipe_nonblocking(_):
    reading_end, writing_end = os.pipe()
    try:
        os.set_blocking(reading_end, False)
        return not os.get_blocking(reading_end)
    finally:
        os.close(reading_end)
        os.close(writing_end)
