import io

from .base import Abortable
from .reading import FileReader
from .writing import FileWriter


class TextWriterBuffer(FileWriter):
    """The binary file beneath a text file that is open for writing."""

    def seekable(self) -> bool:
        # Otherwise TextIOWrapper has no tell(), and starts UTF-16 with no byte-order mark.
        return True


class TextFile(Abortable, io.TextIOWrapper):
    """A compressed file, open for text."""

    def __init__(
        self,
        binary: FileReader | FileWriter,
        encoding: str | None,
        errors: str | None,
        newline: str | None,
    ) -> None:
        super().__init__(binary, encoding, errors, newline)
        self._binary = binary

    def abort(self) -> None:
        """Close the file. A writer writes no end mark, so that readers see that it failed."""
        self._binary.abort()
