"""Runs the tests that are written in JavaScript."""

from pathlib import Path

import numpy as np

import rlestream
from rlestream import arrays

from ..arrays.support import saved, stack_header
from ..samples import noise
from ..support import needs_native
from .comparing import run_node
from .streams import PATCH_MARK


def inputs():
    records = np.zeros(2, [("number", ">u2"), ("größe", "u1", (2, 2))])
    patched_header = stack_header(records).replace(b"(-1,", b"(-2,")
    empty_patch = PATCH_MARK + b"\0" + b"\1\0\0\0" + b"\0\0"
    exabyte = np.broadcast_to(np.uint8(0), (1 << 60,))
    return {
        "hello": rlestream.encode(b"hello!"),
        "zeros": rlestream.encode(bytes(16 << 20)),
        "noise": arrays.encode(np.frombuffer(noise(200_000), "u1")),
        # Five arrays in one block, each filled with its number.
        "counting": rlestream.encode(saved(*(np.full(6, number, "u2") for number in range(5)))),
        "unchanged records": rlestream.encode(patched_header + 3 * empty_patch),
        "huge header": rlestream.encode(stack_header(exabyte) + b"\0"),
    }


@needs_native
def test_the_javascript_interface(module, tmp_path):
    for name, data in inputs().items():
        (tmp_path / name).write_bytes(data)
    script = Path(__file__).with_name("interface.test.mjs")
    report = run_node("--expose-gc", "--test-reporter=tap", script, module, tmp_path)
    test_count = script.read_text("utf-8").count("\ntest(")
    assert f"# pass {test_count}\n" in report
