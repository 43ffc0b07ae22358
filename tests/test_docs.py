import os
import re
from pathlib import Path

import pytest

from .support import ROOT, needs_zarr, run_python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

# .ci/full puts the manuals of earlier releases in this folder, to run their programs instead.
OLD_MANUALS = os.environ.get("RLESTREAM_MANUALS")
PAGES_TO_RUN = sorted(Path(OLD_MANUALS).rglob("*.md")) if OLD_MANUALS else PAGES

EXAMPLES = [
    pytest.param(
        code, id=f"{page.stem}-{number}", marks=[needs_zarr] if "import zarr" in code else []
    )
    for page in PAGES_TO_RUN
    for number, code in enumerate(
        re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    )
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_examples_run(code, tmp_path, pytestconfig):
    warning_filters = [f"-W{each}" for each in pytestconfig.getini("filterwarnings")]
    assert run_python(*warning_filters, "-c", code, cwd=tmp_path).stderr == ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]
