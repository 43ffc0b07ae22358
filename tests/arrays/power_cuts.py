"""A disk that loses power, for the tests of stacks."""

from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

from rlestream._wrappers.array_files.stacks import storing
from rlestream._wrappers.files import drafts
from rlestream._wrappers.files.file_objects import OwnedFile

from ..support import FRAME_HEADER

SECTOR_SIZE = 512
#: The bytes before the first slice, unless the dtype is a record or there are many axes.
SHORT_HEADER_SIZE = 160


class PowerCut(BaseException):
    pass


class Disk:
    """Records each version of a stack since its last sync, and mixes them when the power fails.

    Any other file in the stack's folder survives only if both it and its name were synced.
    """

    def __init__(self, path, rng):
        self._path = path
        self._rng = rng
        self._synced_files = set()
        self._synced_names = set()

    @contextmanager
    def losing_power_after(self, steps):
        """End the block after so many writes, truncations and syncs, or else cut after its end."""
        self._steps_left = steps
        self._versions = [self._path.read_bytes() if self._path.exists() else b""]
        self._written_sectors = set()
        self._real_write, self._real_truncate = storing.write_at, OwnedFile.truncate
        with ExitStack() as patches:
            for owner, name, replacement in (
                (storing, "write_at", self._write_at),
                (OwnedFile, "truncate", lambda file, size: self._truncate(file, size)),
                (drafts, "sync_file", self._sync_file),
                (drafts, "sync_name", self._sync_name),
            ):
                patches.enter_context(patch.object(owner, name, replacement))
            with suppress(PowerCut):
                yield
        self._path.write_bytes(self._what_survives())
        for other in set(self._path.parent.iterdir()) - {self._path}:
            if other.name not in self._synced_files & self._synced_names:
                other.unlink()

    def _step(self):
        if not self._steps_left:
            raise PowerCut
        self._steps_left -= 1

    def _is_stack(self, file):
        return Path(file.name).name == self._path.name

    def _write_at(self, file, offset, data):
        self._step()
        self._real_write(file, offset, data)
        if self._is_stack(file):
            self._versions.append(self._path.read_bytes())
            first, last = offset // SECTOR_SIZE, (offset + len(data) - 1) // SECTOR_SIZE
            self._written_sectors.update(range(first, last + 1))

    def _truncate(self, file, size):
        self._step()
        self._real_truncate(file, size)
        self._versions.append(self._path.read_bytes())

    def _sync_file(self, file):
        self._step()
        self._synced_files.add(Path(file.name).name)
        if self._is_stack(file):
            self._versions = self._versions[-1:]
            self._written_sectors.clear()

    def _sync_name(self, path):
        self._step()
        self._synced_names.add(Path(path).name)

    def _what_survives(self):
        rng, versions = self._rng, self._versions
        lengths = [len(version) for version in versions]
        length = rng.choice([rng.choice(lengths), rng.randint(min(lengths), max(lengths))])
        # A sector that comes back as zeros still has the bytes that were synced, and not cut since.
        zeroed = versions[0][: min(lengths)]
        share_of_new = rng.choice([0, 0.5, 0.9, 1])

        content = bytearray(versions[0].ljust(max(lengths), b"\0"))
        for sector in sorted(self._written_sectors):
            is_new = rng.random() < share_of_new
            version = versions[-1] if is_new else rng.choice([zeroed, rng.choice(versions)])
            span = slice(sector * SECTOR_SIZE, (sector + 1) * SECTOR_SIZE)
            content[span] = version[span].ljust(len(content[span]), b"\0")
        # A short header may also be of another age than the blocks that share its sector.
        headers = [version[:SHORT_HEADER_SIZE] for version in versions]
        if rng.random() < 0.5 and all(header.endswith(FRAME_HEADER) for header in headers):
            content[:SHORT_HEADER_SIZE] = rng.choice(headers)
        return content[:length]
