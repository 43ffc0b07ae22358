"""The headers of a frame and of its blocks, and their errors."""

from ..._common.errors import CorruptError, TruncatedError
from ..._common.messages import Message, Option
from ..._kernels.layout import (
    BETWEEN_FRAMES,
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
_UPGRADE_ADVICE = "the input is damaged, or a newer rlestream may be needed"
#: How the files start that users are most likely to pass by mistake.
_OTHER_MAGICS = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    b"\xfd7zXZ": "xz",
    NPY_MAGIC: "a plain .npy file",
}


def parse_header(header: Span, offset: int) -> tuple[int, int, int]:
    """Return a block's kind, decoded size and coded size. For the end mark, all are zero.

    Args:
        header: The block's header.
        offset: Where the block starts in the input, for errors.

    Raises:
        CorruptError: The kind is unknown, or the sizes are impossible for it.
    """
    if header == END_MARK:
        return END, 0, 0
    kind, size, coded_size = unpack_header(header)
    if not END < kind <= OUTLINES:
        raise CorruptError(
            f"a block has an unknown method or reserved bits set; {_UPGRADE_ADVICE}", offset
        )
    if not sizes_agree(kind, size, coded_size):
        raise damaged("its sizes disagree", offset)
    return kind, size, coded_size


def check_frame_header(start: bytes, offset: int) -> None:
    """Raise CorruptError unless `start`, found at `offset`, is all or part of a frame's header."""
    if FRAME_HEADER.startswith(start):
        return
    if _MAGIC.startswith(start[: len(_MAGIC)]):
        raise CorruptError(
            f"the frame has an unknown version or reserved bits set; {_UPGRADE_ADVICE}", offset
        )
    if offset == 0:
        raise _not_a_frame(start)
    problem = (
        "the bytes after a frame are not another frame; "
        "the input is damaged, or holds other data too"
    )
    advice = Message(" (see ", Option("multi_frame", False), ")")
    raise CorruptError(Message(problem, advice), offset)


def check_input_end(rest: bytes, offset: int, chain: int) -> None:
    """Raise unless the input may end with `rest`, which follows the `chain` at `offset`."""
    is_between_frames = chain == BETWEEN_FRAMES
    if is_between_frames:
        check_frame_header(rest, offset)
    if rest or not is_between_frames or not offset:
        raise unfinished(offset + len(rest))


def _not_a_frame(start: bytes) -> CorruptError:
    """Return the error for input whose first bytes, `start`, are those of something else."""
    problem = "the input is not an rlestream frame"
    for magic, name in _OTHER_MAGICS.items():
        if start.startswith(magic):
            problem += f" (it looks like {name})"
    advice = Message(
        "; if it is run-length data of another kind, name that with ", Option("format", "")
    )
    return CorruptError(Message(problem, advice), 0)


def damaged(problem: str, offset: int) -> CorruptError:
    """Return the error for the block at `offset`, which has the given `problem`."""
    return CorruptError(f"a block is damaged: {problem}; fetch or write the input again", offset)


def unfinished(input_size: int) -> TruncatedError:
    """Return the error for input that ends after `input_size` bytes, without an end mark."""
    problem = "ends before the frame's end mark" if input_size else "is empty, with no frame"
    return TruncatedError(f"the input {problem}; {CUT_SHORT_ADVICE}", input_size)
