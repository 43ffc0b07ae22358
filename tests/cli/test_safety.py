"""The command invents no byte, and widens no right."""

import os
import struct
import subprocess
from pathlib import Path

import pytest

from rlestream import decode
from rlestream._cli.inputs import Input

from ..samples import noise
from ..support import (
    linux_only,
    needs_modes,
    needs_native,
    needs_path,
    needs_root,
    needs_symlinks,
    run_python,
)
from .running import CODED, COMMAND, DATA, files, run


def mode_of(name):
    return os.stat(name).st_mode & 0o777


def make_sparse(*pieces):
    with open("sparse", "wb") as file:
        for place, data in pieces:
            file.seek(place)
            file.write(data)
    return Path("sparse").read_bytes()


@linux_only
def test_a_system_that_calls_data_a_hole():
    class Mistaken:
        """From within data, SEEK_DATA gives the next stretch of data, as macOS has done."""

        def __getattr__(self, name):
            return getattr(file, name)

        def seek(self, place, whence=os.SEEK_SET):
            return file.seek(
                file.seek(place, os.SEEK_HOLE) if whence == os.SEEK_DATA else place, whence
            )

    original = make_sparse((0, b"\7" * (3 << 20)), (9 << 20, b"tail"))
    with open("sparse", "rb", 0) as file:
        source = Input(Mistaken(), "sparse")
        assert b"".join(iter(lambda: source.read(1 << 20), b"")) == original


@needs_native
def test_an_input_that_shrinks_is_not_padded():
    original = make_sparse((4 << 20, noise(8 << 20)))
    with subprocess.Popen([COMMAND, "-c", "sparse"], stdout=subprocess.PIPE) as process:
        coded = process.stdout.read(100_000)  # it now waits for the pipe, within the data
        os.truncate("sparse", 0)
        coded += process.stdout.read()
    assert original.startswith(decode(coded))


@needs_modes
@pytest.mark.parametrize("name", ["-", "/dev/stdin"], ids=["a dash", "a device name"])
@pytest.mark.parametrize(
    ("mode", "umask"), [(0o644, 0o077), (0o600, 0o027)], ids=["a stricter umask", "a looser umask"]
)
def test_an_output_from_standard_input_follows_the_umask(name, mode, umask):
    os.chmod("data", mode)
    with open("data", "rb") as source:
        subprocess.run([COMMAND, name, "-o", "out"], stdin=source, umask=umask, check=True)
    assert mode_of("out") == 0o666 & ~umask


@needs_path("/dev/fd")
@needs_symlinks
def test_a_name_for_an_open_file_is_never_removed():
    os.symlink("/dev/stdin", "link")
    with open("data", "rb") as source:
        subprocess.run([COMMAND, "--rm", "link", "-o", "out"], stdin=source, check=True)
    assert sorted(os.listdir()) == ["data", "link", "out"]


@needs_modes
@pytest.mark.parametrize("name", ["data", "-"], ids=["from a file", "from standard input"])
def test_overwriting_never_widens_a_mode(name):
    os.chmod("data", 0o666)
    Path("out").touch()
    os.chmod("out", 0o620)
    run("-f", name, "-o", "out", umask=0o022)
    assert mode_of("out") == (0o620 if name == "data" else 0o600)


def let_a_stranger_in(name, kind):
    entries = (1, 6, -1), (2, 6, 5001), (4, 0, -1), (16, 6, -1), (32, 0, -1)
    acl = b"\2\0\0\0" + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(name, f"system.posix_acl_{kind}", acl)
    except OSError:
        pytest.skip("this file system has no access lists")


@linux_only
def test_a_folders_default_list_lets_nobody_in():
    os.chmod("data", 0o640)
    let_a_stranger_in(".", "default")
    run("data")
    assert mode_of("data.rle") == 0o640 and "system.posix_acl_access" not in os.listxattr(
        "data.rle"
    )


@linux_only
def test_a_mask_is_not_taken_for_the_groups_rights():
    let_a_stranger_in("data", "access")
    run("data")
    assert (mode_of("data"), mode_of("data.rle")) == (0o660, 0o600)


@needs_root
@pytest.mark.parametrize(
    ("mode", "expected"),
    [(0o640, 0o600), (0o604, 0o600), (0o664, 0o644)],
    ids=["only the group reads", "only others read", "both read"],
)
def test_a_foreign_group_gains_nothing(mode, expected):
    # The first run loads the modules, which the user may not be able to read.
    script = """
import os, sys
from rlestream._cli import main
sys.argv[1:] = ["data", "-o", "first"]
main()
os.setgroups([]); os.setgid(100); os.setuid(5001)
sys.argv[1:] = ["data"]
sys.exit(main())
"""
    os.chmod("data", mode)
    os.chown("data", 5001, 6000)
    os.chown(".", 5001, 100)
    run_python("-c", script)
    assert (mode_of("first"), os.stat("first").st_gid) == (mode, 6000)
    assert mode_of("data.rle") == expected


@needs_symlinks
@pytest.mark.parametrize(
    "target_exists", [False, True], ids=["a dangling link", "a link to a file"]
)
def test_a_link_is_followed_only_by_force(target_exists):
    os.symlink("target", "link")
    if target_exists:
        Path("target").touch()
    assert "already exists" in run("data", "-o", "link", status=1)
    run("data", "-f", "-o", "link")
    assert os.path.islink("link") and files()["target"] == CODED


@needs_path("/dev/fd")
def test_a_descriptor_is_written_in_place():
    with open("log", "ab", 0) as log:
        log.write(b"head")
        run("--rm", "data", "-o", f"/dev/fd/{log.fileno()}", pass_fds=[log.fileno()])
    assert files() == {"data": DATA, "log": b"head" + CODED}
