"""-r: what it compresses, -tr verifies and -dr brings back."""

import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from rlestream import encode

from .running import DATA, files, run


def tree():
    return sorted(str(path) for path in Path("top").rglob("*") if not path.is_dir())


def test_folders():
    Path("top/inner").mkdir(parents=True)
    Path("top/a").write_bytes(b"a")
    Path("top/inner/b").write_bytes(b"b")
    Path("top/link").symlink_to("../data")
    Path("top/up").symlink_to("..")
    os.mkfifo("top/pipe")
    for _ in range(2):
        run("-r", "top")
        assert tree() == [
            "top/a",
            "top/a.rle",
            "top/inner/b",
            "top/inner/b.rle",
            "top/link",
            "top/pipe",
        ]
    assert run("-rdc", "top") == b"ab" and len(run("-rl", "top").splitlines()) == 3
    os.remove("top/inner/b")
    run("-rd", "--rm", "top")
    assert tree() == ["top/a", "top/a.rle", "top/inner/b", "top/link", "top/pipe"]

    os.utime("top/a", (0, 0))
    assert "top/a.rle: already exists" in run("-r", "top", status=1)
    assert "follows no links" in run("-r", "top/up", status=1)
    os.remove("top/a.rle")
    Path("top/a.rle").symlink_to("../data")
    assert "follows no links" in run("-rf", "top", status=1)
    os.replace("top/pipe", "top/a.rle")
    assert "only files" in run("-r", "top", status=1)
    assert files() == {"data": DATA, "top": False}


def there_and_back(top, count):
    run("-r", "--rm", top)
    assert len(run("-lr", top).splitlines()) == 1 + count
    run("-tr", top)
    run("-dr", "--rm", top)


def test_odd_names():
    names = ["...", "....", ".a", "..a", "a.", ".rle", "..rle", "...rle", "rle", "-", "-f", "3"]
    names += [" ", "a\nb", "*", "\u00e9", "x" * 251]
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
    nest("d", 1100)
    there_and_back(tmp_path, 2)
    assert files() == {"file": b"deep"}


def test_a_path_too_long_for_the_system_is_reported(nest, tmp_path):
    nest("d" * 200, 25)
    for flags in "-r", "-tr", "-dr":
        assert "name too long" in run(flags, ".", cwd=tmp_path, status=1)
    assert files() == {"file": b"deep"} and (tmp_path / "data.rle").exists()
