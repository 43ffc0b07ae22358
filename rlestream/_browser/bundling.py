"""Joins the JavaScript sources and the WebAssembly into one module.

The sources end up in one scope. So no two of them may declare the same name, an import may not
rename anything, and `export` must stand directly before a declaration, except in index.js.
Comments are kept, since editors read the types from them.
"""

import re
from graphlib import TopologicalSorter
from pathlib import Path

from .. import __version__

_SOURCES = Path(__file__).with_name("js")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+)";\n', re.MULTILINE)
_TYPE_IMPORT = re.compile(r"^/\*\* @import .* \*/\n", re.MULTILINE)
_INTERNAL_EXPORT = re.compile(r"^export (?=class|const|function)", re.MULTILINE)

_BANNER = f"""\
// The decoder of rlestream {__version__}, for browsers, workers and Node.
// This file was written by `python -m rlestream.browser`.
"""


def bundle(wasm: bytes) -> str:
    """Return the text of the module, with `wasm` embedded in it."""
    # Editors and macOS leave hidden files with the same suffix.
    paths = sorted(_SOURCES.glob("[!.]*.js"))
    sources = {path.name: path.read_text("utf-8") for path in paths}
    # Base64 would hide the repeats in the code from gzip, and so cost a third more to download.
    sources["wasm.js"] = f'const WASM_HEX = "{wasm.hex()}";\n'
    imports = {name: _IMPORT.findall(source) for name, source in sources.items()}
    order = TopologicalSorter(imports).static_order()
    parts = [f"// ---- {name} ----\n{_without_links(sources[name])}" for name in order]
    return "\n".join([_BANNER, *parts])


def _without_links(source: str) -> str:
    """Remove the imports and exports by which the sources refer to each other."""
    for pattern in _IMPORT, _TYPE_IMPORT, _INTERNAL_EXPORT:
        source = pattern.sub("", source)
    return re.sub(r"\n{3,}", "\n\n", source)
