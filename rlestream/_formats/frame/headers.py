"""The headers of a frame and of its blocks, and their errors."""

from ..._common.errors import CorruptError, TruncatedError
from ..._common.messages import Message, Option
from ..._kernels.layout import (
    END,
    END_MARK,
    FRAME_HEADER,
    OUTLINES,
    Span,
    sizes_agree,
    unpack_header,
)
from ..base import CUT_SHORT_ADVICE, NPY_MAGIC

_MAGIC = FRAME_HEADER[:4]
_NEWER = "the input is damaged, or a newer rlestream may be needed"
_OTHER_MAGICS = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    b"\xfd7zXZ": "xz",
    NPY_MAGIC: "a plain .npy file",
}


def parse_header(header: Span, offset: int) -> tuple[int, int, int]:
    """Return a block's kind, decoded size and coded size. The end mark's are all zero."""
    if header == END_MARK:
        return END, 0, 0
    kind, size, coded_size = unpack_header(header)
    if not END < kind <= OUTLINES:
        raise CorruptError(f"a block has an unknown method or reserved bits set; {_NEWER}", offset)
    if not sizes_agree(kind, size, coded_size):
        raise damaged("its sizes disagree", offset)
    return kind, size, coded_size


def check_frame_header(start: bytes, offset: int) -> None:
    """Raise unless `start` is a frame's header, or as much of one as there is."""
    if FRAME_HEADER.startswith(start):
        return
    if not _MAGIC.startswith(start[: len(_MAGIC)]):
        if offset:
            raise CorruptError(
                Message(
                    "the bytes after a frame are not another frame; "
                    "the input is damaged, or holds other data too",
                    Message(" (see ", Option("multi_frame", False), ")"),
                ),
                offset,
            )
        hint = "".join(
            f" (it looks like {name})"
            for magic, name in _OTHER_MAGICS.items()
            if start.startswith(magic)
        )
        raise CorruptError(
            Message(
                f"the input is not an rlestream frame{hint}",
                Message(
                    "; if it is run-length data of another kind, name that with ",
                    Option("format", ""),
                ),
            ),
            offset,
        )
    raise CorruptError(f"the frame has an unknown version or reserved bits set; {_NEWER}", offset)


def damaged(problem: str, offset: int) -> CorruptError:
    return CorruptError(f"a block is damaged: {problem}; fetch or write the input again", offset)


def unfinished(input_size: int) -> TruncatedError:
    where = "ends before the frame's end mark" if input_size else "is empty, with no frame"
    return TruncatedError(f"the input {where}; {CUT_SHORT_ADVICE}", input_size)
