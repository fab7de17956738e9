"""How the sender connects, what it trusts, and when it reuses a connection."""

import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

import pytest
import time_machine
import trustme

from hookyard.models.targets import TargetRules
from hookyard.transports.deadlines import Deadline
from hookyard.transports.http import dialling
from hookyard.transports.http.resolving import Resolver
from hookyard.transports.http.sender import Sender
from tests.support.receiver import Misbehaviour, Receiver, Reply, drop, raw, repeat, reset
from tests.unit.transports.test_sender import LOOPBACK, Rig

NAME = "receiver.example.com"


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@contextmanager
def refusing(address, port=0):
    with socket.socket() as sock:
        sock.bind((address, port))
        yield sock.getsockname()[1]


@contextmanager
def black_hole(address, port=0):
    """A listener whose queue is full: the kernel ignores further attempts to connect."""
    with socket.create_server((address, port), backlog=0) as listener, ExitStack() as queued:
        for _ in range(3):
            sock = queued.enter_context(socket.socket())
            sock.setblocking(False)
            sock.connect_ex(listener.getsockname())
        yield listener.getsockname()[1]


def test_a_closed_port_is_connection_refused(rig):
    with refusing("127.0.0.1") as port:
        assert rig.send(f"https://127.0.0.1:{port}").error == "connection refused"


def test_connecting_ends_at_the_deadline(rig):
    with black_hole("127.0.0.1") as port:
        outcome = rig.send(f"http://127.0.0.1:{port}", timeout=0.2)
    assert (outcome.error, outcome.timed_out) == ("no answer in 0.2 s (while connecting)", True)


@contextmanager
def dropping(address, port):
    with Receiver(host=address, port=port) as receiver:
        receiver.on_connect(drop())
        yield


@pytest.mark.parametrize("broken", [refusing, black_hole, dropping])
def test_the_second_address_is_used_when_the_first_is_broken(rig, broken):
    receiver = rig.receiver()
    rig.point(NAME, "127.0.0.2", "127.0.0.1")
    with broken("127.0.0.2", receiver.port):
        assert rig.send(receiver.url()).status_code == 200
    assert rig.lookups == [NAME]


def test_silent_addresses_hold_three_sockets_at_most_and_the_last_address_is_still_reached(rig, monkeypatch):
    receiver, silent, started, open_at_once = rig.receiver(), [f"127.0.0.{n}" for n in range(2, 8)], [], []
    start = dialling._start

    def counting(*target):
        started.append(start(*target))
        open_at_once.append(sum(sock.fileno() >= 0 for sock in started))
        return started[-1]

    monkeypatch.setattr(dialling, "_start", counting)
    monkeypatch.setattr(dialling, "_HEAD_START", 0.01)
    rig.point(NAME, *silent, "127.0.0.1")
    with ExitStack() as holes:
        for address in silent:
            holes.enter_context(black_hole(address, receiver.port))
        assert rig.send(receiver.url()).status_code == 200
    assert open_at_once == [1, 2, 3, 3, 3, 3, 3]


def test_ipv4_addresses_come_first_and_each_once():
    resolver = Resolver(TargetRules(), lambda host: ["2600::1", "11.0.0.2", "11.0.0.1", "11.0.0.2"])
    assert resolver.vetted_addresses(NAME, Deadline(10)) == ["11.0.0.2", "11.0.0.1", "2600::1"]
    resolver.close()


@pytest.mark.parametrize(
    "drip", [None, repeat(b"\x16\x03\x03\x30\x00", b"\x02", 0.02)], ids=["silent", "drip"]
)
def test_a_stalled_handshake_ends_at_the_deadline(rig, drip):
    receiver = rig.receiver()
    rig.send(rig.receiver("loads-the-roots.example.com").url())
    receiver.on_connect(drip) if drip else receiver.stall_tls()
    outcome = rig.send(receiver.url(), timeout=0.3)
    assert (outcome.error, outcome.timed_out) == ("no answer in 0.3 s (while negotiating TLS)", True)


def self_signed(_):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    with authority.cert_pem.tempfile() as certificate, authority.private_key_pem.tempfile() as key:
        context.load_cert_chain(certificate, key)
    return context


def from_another_authority(_):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert(NAME).configure_cert(context)
    return context


def demanding_a_client_certificate(rig):
    context = rig.certificate(NAME)
    context.verify_mode = ssl.CERT_REQUIRED
    return context


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        (
            lambda rig: rig.certificate(NAME, not_after=datetime(2002, 1, 1, tzinfo=UTC)),
            "certificate expired",
        ),
        (lambda rig: rig.certificate(NAME, not_before=datetime(2098, 1, 1, tzinfo=UTC)), "not valid yet"),
        (lambda rig: rig.certificate("other.example.com"), "another host name"),
        (lambda rig: rig.certificate("*.receiver.example.com", "example.com"), "another host name"),
        (self_signed, "self-signed"),
        (from_another_authority, "untrusted authority"),
        (demanding_a_client_certificate, "demands a client certificate"),
    ],
)
def test_a_certificate_fault_is_named_and_no_request_arrives(rig, certificate, cause):
    receiver = rig.receiver(tls=certificate(rig))
    assert cause in rig.send(receiver.url()).error
    assert receiver.requests == []


def tls12(rig, ciphers=None, **settings):
    context = rig.certificate(NAME)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    if ciphers:
        context.set_ciphers(ciphers)
    for name, value in settings.items():
        setattr(context, name, value)
    return context


def alert(number):
    record = b"\x15\x03\x03\x00\x02\x02" + bytes([number])
    return Misbehaviour(lambda sock, closing: sock.recv(4096) and sock.sendall(record))


@pytest.mark.parametrize(
    ("server", "cause"),
    [
        (lambda rig: tls12(rig, "ECDHE-ECDSA-AES128-SHA"), "no cipher suite"),
        (lambda rig: tls12(rig, verify_mode=ssl.CERT_REQUIRED), "demands a client certificate"),
        (alert(70), "TLS 1.2 or later"),
        (alert(71), "no cipher suite"),
        (alert(80), "internal error"),
        (alert(112), "no certificate for this host name"),
        (alert(120), "HTTP/1.1"),
        (alert(50), "TLS negotiation failed: tlsv1 alert decode error"),
        (drop(), "hung up during the TLS handshake"),
    ],
)
def test_a_failed_handshake_says_what_the_two_sides_could_not_agree_on(rig, server, cause):
    receiver = rig.receiver(tls=server(rig) if callable(server) else True)
    receiver.on_connect(None if callable(server) else server)
    assert cause in rig.send(receiver.url()).error


def test_https_to_a_plain_port_says_so(rig):
    receiver = rig.receiver()
    receiver.on_connect(
        Misbehaviour(lambda sock, closing: sock.recv(4096) and sock.sendall(bytes(Reply(400))))
    )
    assert rig.send(receiver.url()).error == "the server does not speak TLS on this port"


@pytest.mark.parametrize(
    ("bundle", "cause"), [(None, "untrusted authority"), ("", "untrusted authority"), ("junk", "CA bundle")]
)
def test_a_private_authority_is_not_trusted_without_a_valid_bundle(rig, bundle, cause):
    rig.sender = Sender(LOOPBACK, bundle, rig.resolve)
    assert cause in rig.send(rig.receiver().url()).error


def test_a_bundle_adds_to_the_public_roots_and_may_have_comments(rig, monkeypatch, tmp_path):
    (tmp_path / "roots.pem").write_text(rig.ca_pem)
    monkeypatch.setattr("certifi.where", lambda: str(tmp_path / "roots.pem"))
    with Rig() as private:
        rig.sender = Sender(LOOPBACK, f"# Főtanúsítvány\n{private.ca_pem}", rig.resolve)
        for authority in (rig, private):
            assert rig.send(rig.receiver(tls=authority.certificate(NAME)).url()).status_code == 200


@pytest.mark.parametrize(
    ("reply", "connections"),
    [
        (Reply(500, body=b"no"), 1),
        (204, 1),
        (raw(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n", keep_open=True), 1),
        (Reply(200, {"Connection": "Close"}), 3),
        (raw(b"HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n", keep_open=True), 3),
    ],
)
def test_a_connection_is_reused_when_the_receiver_allows(rig, reply, connections):
    receiver = rig.receiver()
    receiver.answer(reply)
    assert [rig.send(receiver.url()).error for _ in range(3)] == [None] * 3
    assert receiver.connections == connections


@pytest.mark.parametrize("tls", [True, False])
def test_a_connection_closed_while_idle_costs_no_attempt(rig, tls):
    receiver = rig.receiver(tls=tls)
    rig.send(receiver.url())
    receiver.hang_up()
    assert (rig.send(receiver.url()).status_code, len(receiver.requests)) == (200, 2)


@pytest.mark.parametrize("closing", [drop(), reset(), 408])
def test_a_connection_closed_just_as_it_is_reused_costs_no_attempt(rig, closing):
    receiver = rig.receiver()
    receiver.answer(200, closing, 201)
    assert [rig.send(receiver.url()).status_code for _ in range(2)] == [200, 201]


def test_a_request_is_repeated_on_a_new_connection_only_once(rig):
    receiver = rig.receiver()
    receiver.answer(200, 408)
    assert [rig.send(receiver.url()).status_code for _ in range(2)] == [200, 408]
    assert len(receiver.requests) == 3


def test_a_connection_that_idled_through_a_freeze_is_not_reused(rig):
    receiver = rig.receiver()
    rig.send(receiver.url())
    with time_machine.travel(time.time() + 600):
        assert rig.send(receiver.url()).status_code == 200
    assert receiver.connections == 2


def test_a_kept_connection_that_takes_no_more_data_is_replaced_within_the_send(rig):
    receiver = rig.receiver()
    receiver.answer(
        Misbehaviour(lambda sock, closing: sock.sendall(bytes(Reply(200))) or closing.wait()), 201
    )
    rig.send(receiver.url())
    assert rig.send(receiver.url(), body=bytes(1_000_000), timeout=3).status_code == 201


def test_a_connection_verified_for_one_name_is_not_used_for_another(rig):
    receiver = rig.receiver()
    rig.point("other.example.com", "127.0.0.1")
    assert rig.send(receiver.url()).status_code == 200
    assert "another host name" in rig.send(f"https://other.example.com:{receiver.port}/").error


def test_a_name_that_has_moved_is_followed_at_once(rig):
    old = rig.receiver()
    rig.send(old.url())
    with Receiver(rig.certificate(NAME), "127.0.0.2", old.port) as new:
        rig.point(NAME, "127.0.0.2")
        rig.send(old.url())
    assert (len(old.requests), len(new.requests)) == (1, 1)


def test_ten_threads_send_at_once_and_each_gets_its_own_reply(rig):
    receiver, together = rig.receiver(), threading.Barrier(10)

    def echo(request):
        together.wait(10)
        return Reply(200, body=request.body)

    receiver.answer(echo)
    bodies = [b"%d" % number for number in range(50)]
    with ThreadPoolExecutor(10) as threads:
        assert list(threads.map(lambda body: rig.send(receiver.url(), body=body).body, bodies)) == bodies
    assert receiver.connections == 10
