import signal
import ssl

import pytest
import trustme
from hypothesis import HealthCheck, settings

from rlestream import _kernels

from .support import ASYNCIO_LOOPS, TRIO

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell's background job starts with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=_kernels.available)
def backend(request, monkeypatch):
    monkeypatch.setattr(_kernels, "active", _kernels.load(request.param))
    return request.param


@pytest.fixture(params=[*ASYNCIO_LOOPS, TRIO])
def anyio_backend(request):
    return request.param


@pytest.fixture(scope="session")
def tls():
    """The contexts of a server for localhost, and of a client that trusts it."""
    authority = trustme.CA()
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("localhost").configure_cert(server)
    client = ssl.create_default_context()
    authority.configure_trust(client)
    return server, client
