"""What the sender puts on the wire, and where it refuses to send."""

import logging
import threading
from base64 import b64decode
from contextlib import closing
from ipaddress import ip_network
from urllib.parse import unquote_to_bytes

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard.models.targets import TargetRules
from hookyard.models.urls import parse_url
from hookyard.transports.http.sender import Sender
from hookyard.transports.transport import ClientCredentials, Request
from tests.support.network import Network
from tests.support.receiver import Receiver, Reply, drop, hang, raw

LOOPBACK = TargetRules(allowed_networks=(ip_network("127.0.0.0/8"),))


class Rig(Network):
    """A network with a sender that trusts it and may reach loopback."""

    def __init__(self, rules=LOOPBACK):
        super().__init__()
        self.sender = Sender(rules, self.ca_pem, self.resolve)

    def send(self, url, headers=None, body=b"{}", timeout=10, oauth2=None):
        return self.sender.send(Request(url, headers or {}, body, timeout, oauth2))

    def close(self):
        self.sender.close()
        super().close()


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


def test_a_request_arrives_with_its_bytes_headers_host_and_server_name(rig):
    receiver = rig.receiver()
    body = '{"t":"é–😀"}'.encode()
    outcome = rig.send(receiver.url("/a%20b/c%2Fd/../?b=2&a=1&x=%7E&y=%7e") + " ", {"X-Who": "Zoë 😀"}, body)
    [request] = receiver.requests
    assert (outcome.status_code, outcome.error) == (200, None)
    assert (request.method, request.target) == ("POST", "/a%20b/c%2Fd/../?b=2&a=1&x=%7E&y=%7e")
    assert (request.body, request.server_name) == (body, "receiver.example.com")
    assert dict(request.headers) == {
        "Host": f"receiver.example.com:{receiver.port}",
        "Content-Length": str(len(body)),
        "Accept-Encoding": "identity",
        "X-Who": "Zoë 😀".encode().decode("latin-1"),
    }


@pytest.mark.parametrize(
    ("typed", "host"),
    [
        ("my_app.example.com", "my_app.example.com"),
        ("bücher.example.com", "xn--bcher-kva.example.com"),
        ("App.Example.com.", "app.example.com"),
    ],
)
def test_unusual_names_are_delivered_to_under_a_wildcard_certificate(rig, typed, host):
    receiver = rig.receiver(host, tls=rig.certificate("*.example.com"))
    assert rig.send(f"https://{typed}:{receiver.port}/").status_code == 200
    assert rig.lookups == [host]
    assert receiver.requests[0].server_name == host


def test_an_address_needs_no_lookup_and_is_checked_against_the_certificate(rig):
    assert rig.send(rig.receiver("127.0.0.1").url()).status_code == 200
    assert "another host name" in rig.send(f"https://127.0.0.1:{rig.receiver().port}").error
    assert rig.lookups == []


def test_credentials_in_the_url_go_as_basic_auth_unless_the_caller_set_its_own(rig):
    receiver = rig.receiver()
    url = receiver.url().replace("//", "//us%C3%A9r:p%40ss@")
    rig.send(url)
    rig.send(url, {"authorization": "Bearer mine"})
    first, second = (request.headers.get_all("Authorization") for request in receiver.requests)
    assert b64decode(first[0].removeprefix("Basic ")).decode() == "usér:p@ss"
    assert second == ["Bearer mine"]


def test_a_url_at_the_length_limit_can_still_take_a_parameter(rig):
    receiver = rig.receiver()
    rig.send(parse_url(receiver.url().ljust(2048, "a")).with_query("challenge", "abc"))
    assert receiver.requests[0].query == {"challenge": "abc"}


def test_a_caller_cannot_change_the_framing(rig):
    receiver = rig.receiver()
    rig.send(receiver.url(), {"host": "b.example", "Content-Length": "1", "Transfer-Encoding": "chunked"})
    assert receiver.requests[0].body == b"{}"
    assert receiver.requests[0].headers.keys() == ["Host", "Content-Length", "Accept-Encoding"]


@pytest.mark.parametrize(
    "headers", [{"X-A": "s3cret\r\n b: c"}, {"X-A": "\ud800"}, {"X A": "s3cret"}, {"": ""}]
)
def test_a_header_that_cannot_be_sent_fails_before_connecting(rig, headers):
    receiver = rig.receiver()
    error = rig.send(receiver.url(), headers).error
    assert "cannot be sent" in error
    assert "s3cret" not in error
    assert receiver.connections == 0


def test_a_bad_url_is_an_outcome(rig):
    assert rig.send("example.com/hook").error == "the URL must start with https:// or http://"


def test_any_accepted_url_arrives_with_its_path_and_query(rig):
    receiver = rig.receiver(tls=False)
    legal = st.lists(st.sampled_from([*"aZ9-._~!$&'()*+,;=:@/?[]", "%7e", "%2F", "%00", "/../", "//"]))
    anything = st.text(st.characters(exclude_categories=["Cc", "Cs"], exclude_characters="#"))

    @settings(derandomize=True, database=None, deadline=None, max_examples=200)
    @given(st.text("abZ09_üß", min_size=1, max_size=20), legal.map("".join), anything)
    def check(label, start, rest):
        url = parse_url(f"http://{label}.example.com:{receiver.port}/{start}_{rest}_#fragment")
        rig.point(url.host, "127.0.0.1")
        assert rig.send(url.text).status_code == 200
        arrived = receiver.requests[-1].target
        assert arrived == url.target
        assert arrived.startswith(f"/{start}_")
        assert unquote_to_bytes(arrived) == unquote_to_bytes(f"/{start}_{rest}_")

    check()


def test_cookies_are_never_sent_back(rig):
    receiver = rig.receiver()
    receiver.answer(Reply(200, {"Set-Cookie": "session=1; Domain=example.com; Path=/"}))
    other = rig.receiver("other.example.com")
    for url in (receiver.url(), receiver.url(), other.url()):
        rig.send(url)
    assert [request.headers["Cookie"] for request in receiver.requests + other.requests] == [None] * 3


@pytest.mark.parametrize("tls", [True, False])
def test_proxy_variables_and_netrc_are_ignored(monkeypatch, tmp_path, tls):
    (tmp_path / ".netrc").write_text("machine receiver.example.com login user password pw\n")
    with Receiver() as proxy:
        for name in ("http_proxy", "https_proxy", "all_proxy"):
            monkeypatch.setenv(name, proxy.url(""))
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("NETRC", str(tmp_path / ".netrc"))
        with Rig() as rig:
            receiver = rig.receiver(tls=tls)
            assert rig.send(receiver.url()).status_code == 200
    assert proxy.connections == 0
    assert "Authorization" not in receiver.requests[0].headers


@pytest.mark.parametrize(
    "reply", [drop(), hang(), raw(b"s3cret\r\n"), raw(b"HTTP/1.1 200 OK\r\ns3cret\r\n\r\n")]
)
def test_neither_url_nor_reply_reaches_a_log_or_an_error(rig, caplog, reply):
    caplog.set_level(logging.DEBUG)
    receiver = rig.receiver(tls=False)
    receiver.answer(reply)
    outcome = rig.send(receiver.url("/s3cret?token=s3cret"), timeout=0.3)
    assert receiver.wait_for(1)
    assert "s3cret" not in caplog.text + repr(outcome)


def test_requests_and_credentials_show_no_secret_in_their_repr():
    credentials = ClientCredentials("https://example.com/?s3cret", "id", "s3cret", None)
    assert "s3cret" not in repr(
        Request("https://example.com/?s3cret", {"A": "s3cret"}, b"s3cret", 1, credentials)
    )


@pytest.mark.parametrize(
    "host", ["receiver.example.com", "127.0.0.1", "2130706433", "0x7f.1", "0177.0.0.1", "[::ffff:127.0.0.1]"]
)
def test_a_refused_target_sees_no_connection(host):
    with Rig(TargetRules()) as rig:
        receiver = rig.receiver(tls=False)
        url = f"http://{host}:{receiver.port}/"
        outcome = rig.send(url)
        assert "loopback addresses are not allowed" in outcome.error
        assert rig.sender.vet(parse_url(url)) == outcome.error
        assert receiver.connections == 0


def test_a_name_is_vetted_at_each_send_in_all_its_answers():
    with Rig(TargetRules(allowed_networks=(ip_network("127.0.0.1/32"),))) as rig:
        receiver = rig.receiver()
        with Receiver(host="127.0.0.2", port=receiver.port) as forbidden:
            assert rig.sender.vet(parse_url(receiver.url())) is None
            assert rig.send(receiver.url()).status_code == 200
            rig.point(receiver.name, "127.0.0.1", "127.0.0.2")
            error = rig.send(receiver.url()).error
    assert "loopback" in error
    assert "127.0.0.2" not in error
    assert (len(receiver.requests), forbidden.connections, len(rig.lookups)) == (1, 0, 3)


def test_a_blocked_domain_is_not_even_looked_up():
    with Rig(TargetRules(LOOPBACK.allowed_networks, blocked_domains=("example.com",))) as rig:
        receiver = rig.receiver()
        assert "blocked domain" in rig.send(receiver.url()).error
        assert "blocked domain" in rig.sender.vet(parse_url(receiver.url()))
        assert (rig.lookups, receiver.connections) == ([], 0)


def test_the_system_resolver_is_the_default():
    with closing(Sender(TargetRules())) as sender:
        assert "loopback" in sender.vet(parse_url("http://localhost/"))


def test_a_name_that_does_not_resolve_yet_can_be_saved_and_is_delivered_to_later(rig):
    receiver = rig.receiver()
    rig.point(receiver.name)
    assert rig.sender.vet(parse_url(receiver.url())) is None
    assert rig.send(receiver.url()).error == "host name receiver.example.com does not resolve"
    rig.point(receiver.name, "127.0.0.1")
    assert rig.send(receiver.url()).status_code == 200


def test_a_lookup_that_hangs_costs_only_its_own_sends_and_one_thread(rig, monkeypatch):
    monkeypatch.setattr("hookyard.transports.http.sender.VET_TIMEOUT", 0.05)
    receiver, released, stuck = rig.receiver(), threading.Event(), []

    def resolve(host):
        if host == "stuck.example.com":
            stuck.append(host)
            released.wait(30)
        return rig.resolve(host)

    rig.sender = Sender(LOOPBACK, rig.ca_pem, resolve)
    outcomes = [rig.send("https://stuck.example.com", timeout=0.1) for _ in range(2)]
    refusal = rig.sender.vet(parse_url("https://stuck.example.com"))
    healthy = rig.send(receiver.url())
    released.set()
    assert {(o.error, o.timed_out) for o in outcomes} == {
        ("no answer in 0.1 s (while looking up the host name)", True)
    }
    assert (refusal, healthy.status_code, len(stuck)) == (None, 200, 1)
