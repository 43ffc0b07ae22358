"""Fixtures for the tests of streams and files."""

import pytest

from rlestream._wrappers import closing

from ..support import TIMEOUT, needs_program


@pytest.fixture
def patient_close(monkeypatch):
    """Make a close that has half-closed wait for its peer, however busy the machine is."""
    monkeypatch.setattr(closing, "_LINGER", TIMEOUT)


# Each pair of pipes needs two processes, and Python starts too slowly to be used for hundreds.
@pytest.fixture(params=["tcp", "tls", pytest.param("pipes", marks=needs_program("cat"))])
def link(request):
    """Run the test once on each kind of real connection."""
    return request.param
