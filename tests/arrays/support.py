import ast
import io
import struct

import numpy as np

from rlestream import DecodeError
from rlestream.arrays import ArrayDecoder, StackWriter

from ..spec_patches import MARK


def saved(*arrays, version=None):
    file = io.BytesIO()
    for array in arrays:
        np.lib.format.write_array(file, array, version)
    return file.getvalue()


def load_first(content):
    """Return what np.load makes of the first array, or of the first slice of a stack."""
    text_at = 10 if content[6] == 1 else 12
    text_end = text_at + int.from_bytes(content[8:text_at], "little")
    text = content[text_at:text_end].decode("utf-8" if content[6] == 3 else "latin-1")
    fields = ast.literal_eval(text.strip())
    if fields["shape"][:1] not in [(-1,), (-2,)]:
        return np.load(io.BytesIO(content))
    fields["shape"] = (1, *fields["shape"][1:])
    one_slice = ascii(fields).encode()
    header = b"\x93NUMPY\2\0" + len(one_slice).to_bytes(4, "little") + one_slice
    return np.load(io.BytesIO(header + content[text_end:]), max_header_size=1 << 20)[0, ...]


def facts(array):
    """All that must arrive, as np.load judges it."""
    raw = array.view(f"V{array.itemsize}") if array.itemsize else array
    return array.shape, array.dtype, array.flags.fnc, raw.tobytes() if array.nbytes else b""


def decode_all(chunks, **options):
    """Return the facts of what arrives, and the error's type, offset and text."""
    decoder, arrived = ArrayDecoder(**options), []
    try:
        for chunk in chunks:
            for array in decoder.feed(chunk):
                arrived.append(facts(array))
        assert decoder.flush() == []
    except DecodeError as error:
        return arrived, (type(error), error.offset, str(error))
    return arrived, None


def in_c_order(array):
    """The facts of `array` as a slice of a stack."""
    shape, dtype, _, raw = facts(array)
    return shape, dtype, False, raw


def stack_header(first_slice, patches=False):
    """The header of a stack in a stream, as NumPy would write it."""
    fields = np.lib.format.header_data_from_array_1_0(first_slice)
    file = io.BytesIO()
    shape = (-2 if patches else -1, *first_slice.shape)
    np.lib.format.write_array_header_1_0(file, fields | {"shape": shape})
    return file.getvalue()


def patch(operation, unit, counts):
    """The head and the spans of a patch, however wrong they are."""
    return MARK + struct.pack("<BIH", operation, unit, len(counts) // 2) + bytes(counts)


def numbered_slice(number, shape=(12, 20)):
    """A slice that tells its own number, and whose coded size varies with that."""
    array = np.zeros(shape, "<u4")
    array.flat[: 1 + number % 7 * 9 : 3] = np.random.default_rng(number).integers(1, 1 << 32)
    array.flat[-1] = number
    return array


def write_stack(path, numbers, mode="x", closed=True, **options):
    writer = StackWriter(path, mode, **options)
    for number in numbers:
        writer.append(numbered_slice(number))
    if closed:
        writer.close()
    writer.abort()


def numbers_in(slices):
    """Return the number of each of these slices, having checked all of its bytes."""
    numbers = []
    for each in slices:
        numbers.append(int(each.flat[-1]))
        assert facts(each) == facts(numbered_slice(numbers[-1]))
    return numbers
