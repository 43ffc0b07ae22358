"""Drives a headless Chromium through its DevTools protocol."""

import json
import re
import subprocess
from contextlib import contextmanager
from itertools import count

from websockets.sync.client import connect

from ..support import IS_ROOT, TIMEOUT, wait_until

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--no-first-run",
    "--remote-debugging-port=0",
    # These keep it from reaching anything but loopback.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    # Root cannot start it with its sandbox.
    *(["--no-sandbox"] if IS_ROOT else []),
]


class DevTools:
    """A connection to the browser, or to one of its tabs."""

    def __init__(self, socket):
        self._socket = socket
        self._numbers = count()
        #: The descriptions of the exceptions that the page has not caught.
        self.uncaught = []

    def call(self, method, **parameters):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": parameters}))
        while (message := self._receive()).get("id") != number:
            pass
        assert "error" not in message, message
        return message["result"]

    def load(self, address):
        self.call("Runtime.enable")
        self.call("Page.navigate", url=address)
        self.wait_for(f"location.href === {address!r} && document.readyState === 'complete'")

    def evaluate(self, expression):
        reply = self.call(
            "Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def wait_for(self, expression):
        """Wait until `expression` is true, or the page has thrown an exception."""
        wait_until(lambda: self.evaluate(expression) or self.uncaught)
        assert self.uncaught == []

    def _receive(self):
        message = json.loads(self._socket.recv(TIMEOUT))
        if message.get("method") == "Runtime.exceptionThrown":
            self.uncaught.append(message["params"]["exceptionDetails"])
        return message


@contextmanager
def open_devtools(address):
    with connect(address, proxy=None, max_size=None, open_timeout=TIMEOUT) as socket:
        yield DevTools(socket)


@contextmanager
def start_chromium(folder):
    """Yield a function that opens a tab, as a context manager."""
    log = folder / "log"
    command = ["chromium", *FLAGS, f"--user-data-dir={folder / 'profile'}"]
    with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:

        def find_address():
            assert process.poll() is None, log.read_text("utf-8")
            return re.search(r"listening on ((ws://[^/]+)/\S+)\s", log.read_text("utf-8"))

        @contextmanager
        def open_tab():
            target = browser.call("Target.createTarget", url="about:blank")["targetId"]
            with open_devtools(f"{server}/devtools/page/{target}") as tab:
                yield tab
            browser.call("Target.closeTarget", targetId=target)

        try:
            wait_until(find_address)
            address, server = find_address().groups()
            with open_devtools(address) as browser:
                yield open_tab
        finally:
            process.terminate()
