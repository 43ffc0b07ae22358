"""The text of a `.npy` header, and the bytes around it. Unlike `npy`, this needs no NumPy."""

from typing import Any, NamedTuple

from ..base import NPY_MAGIC
from . import literals

NO_ARRAY = "the content is no array; decode it as bytes"

#: A header is the magic string, two bytes of version, the length of its text, and that text.
_LENGTH_AT = len(NPY_MAGIC) + 2
#: This much of any header tells its length.
PREFIX_SIZE = _LENGTH_AT + 4
#: In characters. It is the most that np.load takes by default.
_LONGEST_TEXT = 10_000
#: As np.save does, we pad a header to a multiple of this.
_ALIGNMENT = 64


class _Version(NamedTuple):
    #: The bytes in the field that gives the length of the text.
    length_size: int
    encoding: str
    #: The most bytes that a character takes.
    widest_character: int


_VERSIONS = {
    b"\1\0": _Version(2, "latin-1", 1),
    b"\2\0": _Version(4, "latin-1", 1),
    b"\3\0": _Version(4, "utf-8", 4),
}


def pack(text: str) -> bytes:
    """Return the header that holds `text`, in the oldest version that can."""
    _check_length(text)
    version_bytes = b"\1\0" if max(text) <= "\xff" else b"\3\0"
    version = _VERSIONS[version_bytes]
    body = text.encode(version.encoding)
    unpadded_size = _LENGTH_AT + version.length_size + len(body) + len(b"\n")
    body += b" " * (_ALIGNMENT - unpadded_size % _ALIGNMENT) + b"\n"
    return NPY_MAGIC + version_bytes + len(body).to_bytes(version.length_size, "little") + body


def can_start_header(start: bytes) -> bool:
    """Return whether `start`, which may be short or empty, agrees with the magic string."""
    return NPY_MAGIC.startswith(start[: len(NPY_MAGIC)])


def size_of_header(prefix: bytes) -> int:
    """Return a header's size, from its first PREFIX_SIZE bytes, or raise ValueError."""
    if not can_start_header(prefix):
        raise ValueError(NO_ARRAY)
    version = _VERSIONS.get(prefix[len(NPY_MAGIC) : _LENGTH_AT])
    if version is None:
        raise ValueError("an array's header has an unknown version")
    text_at = _LENGTH_AT + version.length_size
    length = int.from_bytes(prefix[_LENGTH_AT:text_at], "little")
    if not PREFIX_SIZE < length <= version.widest_character * _LONGEST_TEXT:
        raise ValueError(f"an array's header has {length} bytes, which is too few or too many")
    return text_at + length


def parse_fields(data: bytes) -> dict[str, Any]:
    """Return the dict in a header, with unchecked values, or raise ValueError or TypeError."""
    version = _VERSIONS[data[len(NPY_MAGIC) : _LENGTH_AT]]
    text = data[_LENGTH_AT + version.length_size :].decode(version.encoding)
    _check_length(text)
    fields = literals.parse_dict(text)
    if fields.keys() != {"descr", "fortran_order", "shape"}:
        raise ValueError("its keys are not descr, fortran_order and shape")
    return fields


def checked_shape(shape: Any) -> tuple[int, ...]:
    """Return the untrusted shape of an array, a slice or a field, or raise ValueError."""
    if type(shape) is tuple and all(type(length) is int and length >= 0 for length in shape):
        return shape
    raise ValueError("a shape is not a tuple of whole numbers")


def _check_length(text: str) -> None:
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"it takes {len(text)} characters, which is too many")
