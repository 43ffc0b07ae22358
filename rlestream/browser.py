"""`python -m rlestream.browser FILE.js` writes a decoder for web pages, as one ES module."""

from ._browser.command import main as _main

__all__: list[str] = []

if __name__ == "__main__":
    _main()
