"""The example and the manual's programs, in a real browser."""

import io
import re
import runpy
import shutil
import subprocess
import sys
from base64 import b64decode
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

from rlestream import arrays

from ..samples import labels
from ..support import ROOT, needs_program
from .chromium import start_chromium

pytestmark = needs_program("chromium")

EXAMPLE = ROOT / "examples" / "live_page"
#: The manual's programs, by language.
PROGRAMS = dict(
    re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "browser.md").read_text("utf-8"), re.DOTALL)
)


@contextmanager
def serving(*arguments, cwd=None):
    """Run a Python server, and yield the address that it prints."""
    command = [sys.executable, "-u", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=cwd, text=True, **pipes) as server:
        try:
            found = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
            assert found, "the server printed no address"
            yield found[0]
        finally:
            server.terminate()
            assert server.stderr.read() == ""


@pytest.fixture(scope="module")
def open_tab(tmp_path_factory):
    with start_chromium(tmp_path_factory.mktemp("chromium")) as open_tab:
        yield open_tab


@pytest.fixture
def tab(open_tab):
    with open_tab() as tab:
        yield tab


@pytest.fixture(scope="module")
def example_address(zig):
    with serving(EXAMPLE / "server.py") as address:
        yield address


@pytest.fixture
def manual_address(module, tmp_path):
    shutil.copyfile(module, tmp_path / "rlestream.js")
    with serving("-c", PROGRAMS["py"], cwd=tmp_path) as address:
        yield address


def text_of(element_id):
    """Return the JavaScript that gives an element's text."""
    return f"document.getElementById('{element_id}').textContent"


def canvas_pixels(tab):
    _, png = tab.evaluate("document.querySelector('canvas').toDataURL()").split(",")
    return np.asarray(Image.open(io.BytesIO(b64decode(png))).convert("RGBA"))


def example_pixels(number):
    label_map = runpy.run_path(str(EXAMPLE / "server.py"))["label_map"]
    colours = re.findall(r"(\d+), (\d+), (\d+), (255),", (EXAMPLE / "page.js").read_text("utf-8"))
    return np.array(colours, "u1")[label_map(number)]


@pytest.mark.parametrize(
    ("button", "status"),
    [
        ("end", "The feed has ended."),
        ("cut", "The feed was cut"),
        ("damage", "The feed is damaged"),
    ],
)
def test_the_example(example_address, tab, button, status):
    tab.load(f"{example_address}/")
    tab.wait_for(f"{text_of('frames')} >= 20")
    assert tab.evaluate(text_of("status")) == "The feed is live."
    tab.evaluate(f"document.querySelector('button[value={button}]').click()")
    tab.wait_for("document.querySelector('fieldset').disabled")

    assert tab.evaluate(text_of("status")).startswith(status)
    frames, rate, received, raw = (
        int(tab.evaluate(text_of(name)).split()[0].replace(",", ""))
        for name in ("frames", "rate", "received", "raw")
    )
    expected = example_pixels(frames - 1)
    assert np.array_equal(canvas_pixels(tab), expected)
    assert raw == frames * expected[..., 0].size
    assert rate > 0 and 0 < received < raw / 100


def test_the_websocket_program_of_the_manual(manual_address, tab, tmp_path):
    # This runs before the page's own script, and tells when its handler of `close` has run.
    spy = """<script>
      WebSocket = class extends WebSocket {
        set onclose(handler) {
          super.onclose = () => { handler(); window.hasEnded = true; };
        }
      };
    </script>"""
    (tmp_path / "index.html").write_text(spy + PROGRAMS["html"], "utf-8")
    tab.load(f"{manual_address}/index.html")
    tab.wait_for("window.hasEnded")
    assert np.array_equal(canvas_pixels(tab)[..., 3], 255 * np.tri(200, k=99))


def test_the_fetch_program_of_the_manual_in_a_worker(manual_address, tab, tmp_path):
    volume = labels((3, 40, 50)).astype(">u2")
    arrays.save(tmp_path / "volume.npy.rle", volume)
    report = "console.log = (shape, data) => postMessage([shape, [...data]]);\n"
    (tmp_path / "worker.js").write_text(report + PROGRAMS["js"], "utf-8")
    (tmp_path / "empty.html").touch()
    tab.load(f"{manual_address}/empty.html")
    shape, items = tab.evaluate("""new Promise((resolve, reject) => {
      const worker = new Worker("worker.js", { type: "module" });
      worker.onmessage = (event) => resolve(event.data);
      worker.onerror = (event) => reject(event.message);
    })""")
    assert np.array_equal(np.reshape(items, shape), volume)
