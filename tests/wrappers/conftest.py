"""Fixtures for the tests of streams and files."""

import pytest

from rlestream._wrappers import closing

from ..support import TIMEOUT
from .transports import LINKS


@pytest.fixture
def patient_close(monkeypatch):
    """Make a close that has half-closed wait for its peer, however busy the machine is."""
    monkeypatch.setattr(closing, "_LINGER", TIMEOUT)


@pytest.fixture(params=LINKS)
def link(request):
    """Run the test once on each kind of real connection."""
    return request.param
