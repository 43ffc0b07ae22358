"""A changing label map, sent to a web page over a websocket. Open the address that this prints.

It needs the `arrays` and `browser` extras, and websockets.

Usage: python examples/live_page/server.py
"""

import asyncio
import subprocess
import sys
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Request, Response

from rlestream import arrays

HEIGHT, WIDTH = 480, 640
FRAME_RATE = 60
#: The most frames that may be on their way. Without a limit, a slow page would fall far behind.
MOST_UNACKNOWLEDGED = 4
#: The page compiles WebAssembly, and loads nothing but its own files.
POLICY = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src data:"
CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}

Y, X = np.ogrid[:HEIGHT, :WIDTH]
FIELDS = ((X + 30 * np.sin(Y / 50)) // 130 + (Y + 20 * np.sin(X / 70)) // 110 * 2) % 5


def label_map(number: int) -> np.ndarray:
    """Return a frame: fields with the labels 0 to 4, over which discs with 5 to 7 move."""
    labels = FIELDS.astype("uint8")
    for label in 5, 6, 7:
        x = WIDTH * (0.5 + 0.4 * np.sin(number / (9 * label) + 2 * label))
        y = HEIGHT * (0.5 + 0.4 * np.cos(number / (13 * label) + label))
        radius = 6 * label
        labels[(X - x) ** 2 + (Y - y) ** 2 < radius**2] = label
    return labels


async def send_feed(socket: ServerConnection) -> None:
    """Send frames until the page asks for an ending. It answers each frame with one message."""
    encoder = arrays.ArrayEncoder(delta=True)
    with suppress(ConnectionClosed):  # the page may be closed at any time
        for number in count():
            answer = await socket.recv() if number >= MOST_UNACKNOWLEDGED else "more"
            if answer != "more":
                break
            await socket.send(encoder.feed(label_map(number)))
            await asyncio.sleep(1 / FRAME_RATE)

        if answer == "end":
            await socket.send(encoder.flush())
        elif answer == "damage":
            damaged = bytearray(encoder.feed(label_map(number)))
            damaged[-1] ^= 1
            await socket.send(damaged)
        # To cut the feed, it is enough to close the socket without the end mark.


def read_files() -> dict[str, str]:
    """Return the text of the page's files by name, with a decoder that is built now."""
    with TemporaryDirectory() as folder:
        decoder = Path(folder, "rlestream.js")
        status = subprocess.call([sys.executable, "-m", "rlestream.browser", decoder])
        if status != 0:
            sys.exit(status)  # the command has said what is wrong
        paths = [decoder, *(Path(__file__).with_name(f"page{suffix}") for suffix in CONTENT_TYPES)]
        return {path.name: path.read_text("utf-8") for path in paths}


def serve_file(
    files: dict[str, str], socket: ServerConnection, request: Request
) -> Response | None:
    """Answer a plain HTTP request, or return None to let it become a websocket."""
    name = request.path.removeprefix("/") or "page.html"
    if name == "feed":
        return None
    if name not in files:
        return socket.respond(HTTPStatus.NOT_FOUND, "There is no such file.\n")
    response = socket.respond(HTTPStatus.OK, files[name])
    del response.headers["Content-Type"]
    response.headers["Content-Type"] = f"{CONTENT_TYPES[Path(name).suffix]}; charset=utf-8"
    response.headers["Content-Security-Policy"] = POLICY
    return response


async def main() -> None:
    handler = partial(serve_file, read_files())
    async with serve(
        send_feed, "127.0.0.1", 0, process_request=handler, compression=None
    ) as server:
        print(f"Open http://127.0.0.1:{server.sockets[0].getsockname()[1]}/", flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main())
