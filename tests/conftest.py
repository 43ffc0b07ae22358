"""Settings and fixtures for the whole suite."""

import os
import signal
import ssl
import sys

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


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def fail_if_skipped(report, config):
    if report.skipped and config.getoption("--no-skips") and not hasattr(report, "wasxfail"):
        _, _, reason = report.longrepr
        report.outcome = "failed"
        report.longrepr = f"--no-skips was given. {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield), collector.config)


@pytest.fixture(autouse=bool(os.environ.get("RLESTREAM_TEST_NO_GIL")))
def gil_stays_off():
    """Fail if the GIL is on after a test. Importing one extension that needs it turns it on."""
    yield
    assert not sys._is_gil_enabled(), "RLESTREAM_TEST_NO_GIL is set, but the GIL is on"


@pytest.fixture(params=_kernels.available)
def backend(request, monkeypatch):
    """Run the test once on each backend."""
    monkeypatch.setattr(_kernels, "active", _kernels.load(request.param))
    return request.param


@pytest.fixture(params=[*ASYNCIO_LOOPS, TRIO])
def anyio_backend(request):
    """Run the test once on each event loop."""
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
