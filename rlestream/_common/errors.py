from typing import Self


class DecodeError(ValueError):
    """The input cannot be decoded.

    `offset` is where the bad token or block starts in the encoded input. For a truncation, it is
    the input's length.
    """

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message, offset)
        self.offset = offset

    def __copy__(self) -> Self:
        """A copy has no traceback, though tblib, which Dask loads, would give it one."""
        clone = type(self)(*self.args)
        vars(clone).update(vars(self))
        return clone

    def __str__(self) -> str:
        return f"{self.args[0]} (at byte {self.offset} of the input)"


class CorruptError(DecodeError):
    """The input is damaged, or is not in the format."""


class TruncatedError(DecodeError):
    """The input stops where it may not."""


class LimitError(DecodeError):
    """The output would be larger than is allowed."""
