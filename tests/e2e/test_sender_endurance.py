"""The sender over thousands of sends."""

from pathlib import Path

import pytest

from hookyard.transports.http.connections import MAX_IDLE_CONNECTIONS
from tests.support.receiver import drop
from tests.unit.transports.test_sender import Rig


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def open_descriptors():
    return len(list(Path("/dev/fd").iterdir()))


@pytest.mark.parametrize(("hosts", "kept"), [(1, 1), (500, MAX_IDLE_CONNECTIONS)])
def test_open_sockets_level_off_over_2000_sends(rig, hosts, kept):
    receiver = rig.receiver(tls=False)
    receiver.answer(lambda request: drop() if request.body == b"0" else 200)
    before = open_descriptors()
    for number in range(2000):
        host = f"host{number % hosts}.example.com"
        rig.point(host, "127.0.0.1")
        outcome = rig.send(f"http://{host}:{receiver.port}/", body=b"%d" % (number % 7))
        assert outcome.status_code == (200 if number % 7 else None)
    # Both ends are in this process, and the receiver may still be closing a few of its own.
    assert open_descriptors() - before <= 2 * kept + 10
