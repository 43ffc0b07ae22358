"""-r: what it compresses, -tr verifies and -dr brings back."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from rlestream import encode

from ..support import IS_WINDOWS, needs, needs_symlinks, run_python
from .running import DATA, files, run


def tree():
    return sorted(path.as_posix() for path in Path("top").rglob("*") if not path.is_dir())


def test_folders():
    Path("top/inner").mkdir(parents=True)
    Path("top/a").write_bytes(b"a")
    Path("top/inner/b").write_bytes(b"b")
    for _ in range(2):
        run("-r", "top")
        assert tree() == ["top/a", "top/a.rle", "top/inner/b", "top/inner/b.rle"]
    assert run("-rdc", "top") == b"ab" and len(run("-rl", "top").splitlines()) == 3
    os.remove("top/inner/b")
    run("-rd", "--rm", "top")
    assert tree() == ["top/a", "top/a.rle", "top/inner/b"]

    os.utime("top/a", (0, 0))
    assert f"{Path('top/a.rle')}: already exists" in run("-r", "top", status=1)


@needs_symlinks
def test_links_are_not_followed():
    os.mkdir("top")
    Path("top/a").write_bytes(b"a")
    Path("top/link").symlink_to(Path("../data"))
    Path("top/up").symlink_to("..", target_is_directory=True)
    run("-r", "top")
    assert tree() == ["top/a", "top/a.rle", "top/link"]
    assert "follows no links" in run("-r", "top/up", status=1)
    os.replace("top/link", "top/a.rle")
    assert "follows no links" in run("-rf", "top", status=1)
    assert files() == {"data": DATA, "top": False}


@needs("os.mkfifo")
def test_pipes_are_neither_read_nor_written():
    os.mkfifo("pipe")
    run("-r", ".")
    assert files().keys() == {"data", "data.rle", "pipe"}
    os.replace("pipe", "data.rle")
    assert "only files" in run("-r", ".", status=1)


def there_and_back(top, count):
    run("-r", "--rm", top)
    assert len(run("-lr", top).splitlines()) == 1 + count
    run("-tr", top)
    run("-dr", "--rm", top)


def test_odd_names():
    names = [".a", "..a", ".rle", "..rle", "...rle", "rle", "-", "-f", "3", "[a]", "\u00e9"]
    if not IS_WINDOWS:  # which allows none of these
        names += ["...", "....", "a.", " ", "a\nb", "*", "x" * 251]
    for name in names:
        Path(name).write_bytes(name.encode())
    before = files()
    there_and_back(".", len(before))
    assert files() == before


@pytest.mark.parametrize("name", [".rle", "..rle", "...rle"])
def test_a_suffix_that_follows_no_name(name):
    Path(name).write_bytes(encode(DATA))
    assert "name the output with -o" in run("-df", name, status=1)


def test_a_draft_is_skipped_but_no_coded_file_is():
    Path(".rlestream-0123").touch()
    run("-r", ".")
    assert files().keys() == {".rlestream-0123", "data", "data.rle"}
    Path(".rlestream-notes.rle").write_bytes(encode(DATA)[:-1])
    assert ".rlestream-notes.rle: the input ends" in run("-tr", ".", status=1)


@pytest.fixture
def nest():
    """Nests folders, and removes them again: pytest's own clean-up recurses."""
    if not hasattr(os, "pathconf"):
        pytest.skip("only Unix lets a working folder be this deep")

    def make(name, depth):
        for _ in range(depth):
            os.mkdir(name)
            os.chdir(name)
            stack.callback(os.rmdir, name)
            stack.callback(os.chdir, os.pardir)
        Path("file").write_bytes(b"deep")
        stack.callback(lambda: [os.remove(each) for each in os.listdir()])

    with ExitStack() as stack:
        yield make


def test_a_tree_deeper_than_pythons_stack(nest, tmp_path):
    if os.pathconf(".", "PC_PATH_MAX") < 4096:
        pytest.skip("this system allows no path that is long enough")
    nest("d", 1100)
    there_and_back(tmp_path, 2)
    assert files() == {"file": b"deep"}


def test_a_path_too_long_for_the_system_is_reported(nest, tmp_path):
    nest("d" * 200, 25)
    for flags in "-r", "-tr", "-dr":
        assert "name too long" in run(flags, ".", cwd=tmp_path, status=1)
    assert files() == {"file": b"deep"} and (tmp_path / "data.rle").exists()


def test_verbose_names_what_it_skips_and_a_bare_folder_needs_r():
    os.mkdir("top")
    Path("top/a").write_bytes(b"a")
    assert "use -r" in run("top", status=1)
    run("-r", "top")
    lines = run_python("-m", "rlestream", "-rv", "top").stderr.splitlines()
    assert [line.partition("top")[2][1:] for line in lines] == [
        "a: skipped, since its output exists; -f does it again",
        "a.rle: skipped, since its name ends in .rle",
    ]
