"""What others' hanging look-ups cost a healthy receiver, and what the sender says when it runs short."""

import errno
import socket
import threading

import pytest

from hookyard.models.urls import parse_url
from hookyard.transports.http import resolving
from hookyard.transports.http.sender import Sender
from hookyard.transports.transport import ClientCredentials, Request
from tests.unit.transports.test_sender import LOOPBACK, Rig


@pytest.fixture
def rig():
    """Names that begin with "stuck" hang until the test ends."""
    released = threading.Event()

    def resolve(host):
        if host.startswith("stuck"):
            released.wait(60)
        return rig.resolve(host)

    with Rig() as rig:
        rig.sender = Sender(LOOPBACK, rig.ca_pem, resolve)
        yield rig
        released.set()


def send(rig, url, tenant, timeout=10):
    return rig.sender.send(Request(url, {}, b"{}", timeout, tenant=tenant))


def test_70_hanging_lookups_do_not_fail_a_healthy_receiver(rig):
    stuck = [rig.send(f"https://stuck{n}.example.com", timeout=0.005) for n in range(70)]
    assert all(outcome.timed_out for outcome in stuck)
    assert rig.send(rig.receiver(tls=False).url(), timeout=3).status_code == 200


def test_one_tenant_cannot_take_all_the_lookups_and_a_shortage_is_ours(rig, monkeypatch):
    monkeypatch.setattr(resolving, "MAX_LOOKUPS", 4)
    monkeypatch.setattr(resolving, "MAX_LOOKUPS_OF_A_TENANT", 2)
    url = rig.receiver(tls=False).url()

    def hang_three(tenant):
        return [send(rig, f"https://stuck{tenant}-{n}.example.com", tenant, 0.2).ours for n in range(3)]

    assert hang_three(1) == [False, False, True]
    assert [send(rig, url, 2).status_code for _ in range(3)] == [200] * 3
    assert hang_three(2) == [False, False, True]
    outcome = send(rig, url, 3)
    assert (outcome.ours, outcome.timed_out) == (True, False)
    assert rig.sender.vet(parse_url(url)) is None


def test_a_thread_that_cannot_start_is_our_shortage_and_passes(rig, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    url = rig.receiver(tls=False).url()
    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", refuse)
        assert rig.send(url).ours
    assert rig.send(url).status_code == 200


def no_descriptor(*_):
    raise OSError(errno.EMFILE, "Too many open files")


@pytest.mark.parametrize("with_token", [False, True])
def test_no_descriptor_to_connect_with_is_our_shortage(rig, monkeypatch, with_token):
    url = rig.receiver(tls=False).url()
    with monkeypatch.context() as patch:
        patch.setattr(socket, "socket", no_descriptor)
        outcome = rig.send(url, oauth2=ClientCredentials(url, "a", "b") if with_token else None)
    assert outcome.ours
    assert "short of file descriptors" in outcome.error


def test_a_name_that_is_unknown_for_want_of_a_descriptor_is_our_shortage(rig, monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    rig.sender = Sender(LOOPBACK)
    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert not rig.send("https://receiver.example.com").ours
    monkeypatch.setattr(socket, "socket", no_descriptor)
    assert rig.send("https://receiver.example.com").ours


def test_a_slow_lookup_on_save_is_only_waited_for_with_leave(rig, monkeypatch):
    monkeypatch.setattr("hookyard.transports.http.sender.VET_TIMEOUT", 60)
    asked = []
    assert rig.sender.vet(parse_url("https://stuck.example.com"), may_wait=lambda: asked.append(1)) is None
    assert (asked, rig.lookups) == ([1], [])
