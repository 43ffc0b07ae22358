"""Decodes the same streams in JavaScript and in Python, and compares all that a caller sees."""

import hashlib
import json
import subprocess
from base64 import b64encode
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rlestream
from rlestream import arrays

from ..support import TIMEOUT, decode_chunks

BYTE_DECODERS = "decode", "Decoder", "DecoderStream"
ARRAY_DECODERS = "ArrayDecoder", "ArrayDecoderStream"
TYPED_ARRAYS = {
    **{f"i{size}": f"Int{8 * size}Array" for size in (1, 2, 4)},
    **{f"u{size}": f"Uint{8 * size}Array" for size in (1, 2, 4)},
    **{f"f{size}": f"Float{8 * size}Array" for size in (4, 8)},
    "i8": "BigInt64Array",
    "u8": "BigUint64Array",
}


class Case(NamedTuple):
    #: One of the module's exports.
    name: str
    data: bytes
    chunk_sizes: tuple = (1 << 30,)
    max_size: int | None = None


class Outcome(NamedTuple):
    #: Of all bytes or items that were delivered.
    digest: str
    #: The shape, dtype, order and JavaScript type of each array.
    arrays: list
    #: The name of its class, and its offset.
    error: tuple | None


def run_node(*arguments, input=None):
    result = subprocess.run(
        ["node", *arguments], input=input, capture_output=True, encoding="utf-8", timeout=TIMEOUT
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def compare(module, cases):
    """Check that both languages give each case the same outcome, and return the outcomes."""
    outcomes = in_javascript(module, cases)
    for case, outcome in zip(cases, outcomes, strict=True):
        assert outcome == in_python(case), case
    return outcomes


def in_javascript(module, cases):
    lines = [json.dumps(case._asdict() | {"data": b64encode(case.data).decode()}) for case in cases]
    output = run_node(Path(__file__).with_name("outcomes.mjs"), module, input="\n".join(lines))
    return [_parse_outcome(json.loads(line)) for line in output.rstrip("\n").split("\n")]


def _parse_outcome(fields):
    described = []
    for shape, descr, fortran_order, type_name in fields["arrays"]:
        dtype = np.dtype(descr).str if isinstance(descr, str) else "record"
        described.append(_describe(shape, dtype, fortran_order, type_name))
    return Outcome(fields["digest"], described, fields["error"] and tuple(fields["error"]))


def _describe(shape, dtype, is_fortran, type_name):
    # NumPy does not record the order of an array that is the same in both.
    order_matters = 0 not in shape and sum(length > 1 for length in shape) > 1
    lengths = [float(length) for length in shape]  # as JavaScript rounds them
    return lengths, dtype, is_fortran and order_matters, type_name


def in_python(case):
    if case.name in ARRAY_DECODERS:
        return _decode_arrays(case)
    if case.name == "decode":
        try:
            output, error = rlestream.decode(case.data, max_size=case.max_size), None
        except rlestream.DecodeError as raised:
            output, error = b"", (type(raised), raised.offset)
    else:
        output, error, _ = decode_chunks([case.data], max_size=case.max_size)
    return Outcome(hashlib.sha256(output).hexdigest(), [], error and (error[0].__name__, error[1]))


def _decode_arrays(case):
    decoder = arrays.ArrayDecoder(max_size=case.max_size)
    digest = hashlib.sha256()
    described = []
    error = None
    try:
        for array in decoder.feed(case.data):
            dtype = "record" if array.dtype.names is not None else array.dtype.str
            type_name = TYPED_ARRAYS.get(dtype[1:])
            if type_name and not array.dtype.isnative:
                array.byteswap(inplace=True)
            digest.update(np.ndarray(array.nbytes, np.uint8, array))
            is_fortran = array.flags.fnc
            described.append(_describe(array.shape, dtype, is_fortran, type_name or "Uint8Array"))
        decoder.flush()
    except rlestream.DecodeError as raised:
        error = type(raised).__name__, raised.offset
    return Outcome(digest.hexdigest(), described, error)
