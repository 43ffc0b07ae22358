"""The errors that decoding raises."""

from typing import Self


class DecodeError(ValueError):
    """The input cannot be decoded. This is the base class of all decoding errors.

    Args:
        message: What is wrong.
        offset: Where the bad token or block starts in the encoded input. For a truncation, it is
            the input's length. It is available as the attribute `offset`.
    """

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message, offset)
        self.offset = offset

    def __copy__(self) -> Self:
        """Return a copy that has no traceback.

        Decoders store such copies, since a traceback would keep views of the input alive. The
        default would copy the traceback too once tblib is installed, as it is by Dask.
        """
        clone = type(self)(*self.args)
        vars(clone).update(vars(self))
        return clone

    def __str__(self) -> str:
        return f"{self.args[0]} (at byte {self.offset} of the input)"


class CorruptError(DecodeError):
    """The input is damaged, or is not in the format.

    Args:
        message: What is wrong.
        offset: Where the bad token or block starts in the encoded input.
    """


class TruncatedError(DecodeError):
    """The input ends before the stream is complete.

    Args:
        message: What is wrong.
        offset: The length of the encoded input.
    """


class LimitError(DecodeError):
    """The output would pass a limit, such as `max_size`.

    Args:
        message: What is wrong.
        offset: Where the token or block that would pass the limit starts in the encoded input.
    """
