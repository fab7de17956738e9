"""Fixtures for the real handlers in this process."""

import gc
import time
from functools import partial

import pytest
import time_machine
import trustme

from tests.support.customer import Customer
from tests.support.network import Network


def _on_a_roomy_stack(test):
    """CPython keeps frames in 16 KB chunks, and maps and unmaps one for every call that crosses an edge.

    A frame this large starts a chunk of 1 MB, whose other half holds all the frames above it.
    """
    test()


_on_a_roomy_stack.__code__ = _on_a_roomy_stack.__code__.replace(co_stacksize=70_000)


def pytest_configure():
    gc.set_threshold(100_000)


def pytest_collection_modifyitems(items):
    # The kills start dozens of processes at once, which would starve a test that waits in real time.
    # So they go first, and the tests on a moved clock keep the other workers busy meanwhile.
    first = ("tests/e2e/test_kills.py", "tests/isolation/", "tests/reliability/")
    # The browser then uses the cores that the command's tests leave idle while they wait.
    second = "tests/e2e/test_portal_embedded.py"
    items.sort(key=lambda item: (not item.nodeid.startswith(first), not item.nodeid.startswith(second)))
    for item in items:
        item.runtest = partial(_on_a_roomy_stack, item.runtest)


def pytest_collection_finish():
    # The libraries' objects stay for good, and each full collection would walk them all.
    gc.freeze()


@pytest.fixture(scope="session")
def network_authority():
    return trustme.CA()


@pytest.fixture
def network(network_authority):
    with Network(network_authority) as network:
        yield network


@pytest.fixture
def receiver(network):
    """A real HTTPS server that answers 200."""
    return network.receiver()


@pytest.fixture(scope="session")
def one_public_root(tmp_path_factory):
    path = tmp_path_factory.mktemp("roots") / "roots.pem"
    trustme.CA().cert_pem.write_to_path(path)
    return str(path)


@pytest.fixture
def stack(network, one_public_root, monkeypatch):
    # Imported here: moto patches botocore, and tests that use no stack need not wait for that.
    from tests.support.stack import Stack

    # No receiver on loopback has a public certificate, and loading the real roots would double a test's time.
    monkeypatch.setattr("certifi.where", lambda: one_public_root)
    with time_machine.travel(time.time(), tick=True) as traveller, Stack(network, traveller) as stack:
        yield stack


@pytest.fixture
def acme(stack):
    return Customer(stack, "acme", email="owner@example.com")
