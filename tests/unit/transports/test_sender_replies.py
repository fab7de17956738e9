"""What the sender makes of whatever a receiver answers."""

import gzip
import json
import subprocess
import sys
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookyard.transports.transport import Request
from tests.support.receiver import (
    Misbehaviour,
    Reply,
    drip_body,
    drip_headers,
    drop,
    endless,
    hang,
    raw,
    repeat,
    reset,
)
from tests.unit.transports.test_sender import Rig

OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
HI = b"Content-Length: 2\r\n\r\nhi"
LIMIT = 64 * 1024
# More than loopback's socket buffers hold, so that the upload stalls when nobody reads.
UNBUFFERABLE = 16 * 1024 * 1024


@pytest.fixture
def rig():
    with Rig() as rig:
        yield rig


@pytest.fixture(params=[True, False], ids=["https", "http"])
def receiver(rig, request):
    return rig.receiver(tls=request.param)


def compressed(coding, body):
    return Reply(200, {"Content-Encoding": coding}, body)


ANSWERS = {
    "empty": (200, 200, b""),
    "204 with no length": (raw(b"HTTP/1.1 204 No Content\r\n\r\n", keep_open=True), 204, b""),
    "204 with a body": (Reply(204, body=b"hi"), 204, b""),
    "error page": (Reply(503, body=b"\xff busy"), 503, b"\xff busy"),
    "chunks": (raw(CHUNKED + b"1;x\r\nh\r\n1\r\ni\r\n0\r\nT: 1\r\n\r\n", keep_open=True), 200, b"hi"),
    "chunks and a length": (raw(CHUNKED[:-2] + b"Content-Length: 0\r\n\r\n2\r\nhi\r\n0\r\n\r\n"), 200, b"hi"),
    "ended by closing": (raw(b"HTTP/1.0 200 OK\r\n\r\nhi"), 200, b"hi"),
    "bare line feeds": (raw(b"\nHTTP/1.1 201\nContent-Length: 2\n\nhi", keep_open=True), 201, b"hi"),
    "interim": (raw(b"HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 103 Hint\r\nLink: x\r\n\r\n" + OK + HI), 200, b"hi"),
    "upgrade": (raw(b"HTTP/1.1 101 Switching\r\n\r\n", keep_open=True), 101, b""),
    "broken header": (raw(OK + b"no colon\r\nA b: \xff\r\n" + HI, keep_open=True), 200, b"hi"),
    "500 headers": (raw(OK + b"Set-Cookie: a=b\r\n" * 500 + HI, keep_open=True), 200, b"hi"),
    "endless headers": (repeat(OK, b"A: b\r\n" * 1000), 200, b""),
    "endless header": (repeat(OK + b"A: ", b"b" * 4096), 200, b""),
    "endless trailers": (repeat(CHUNKED + b"2\r\nhi\r\n0\r\n", b"A: " + b"b" * 4096 + b"\r\n"), 200, b"hi"),
    "endless body": (endless(), 200, b"x" * LIMIT),
    "body at the limit": (Reply(200, body=b"x" * LIMIT), 200, b"x" * LIMIT),
    "body past the limit": (Reply(500, body=b"x" * (LIMIT + 1)), 500, b"x" * LIMIT),
    "head cut short": (raw(OK + b"Conte"), 200, b""),
    "body cut short": (raw(OK + b"Content-Length: 9\r\n\r\nhi"), 200, b"hi"),
    "bad chunk": (raw(CHUNKED + b"2\r\nhi\r\nzz\r\n", keep_open=True), 200, b"hi"),
    "bad length": (raw(OK + b"Content-Length: -1\r\n\r\n", keep_open=True), 200, b""),
    "two lengths": (raw(OK + b"Content-Length: 9\r\n" + HI, keep_open=True), 200, b""),
    "gzip": (compressed("gzip", gzip.compress(b"hi")), 200, b"hi"),
    "empty gzip": (compressed("gzip", gzip.compress(b"")), 200, b""),
    "deflate": (compressed("deflate", zlib.compress(b"hi")), 200, b"hi"),
    "bare deflate": (compressed("deflate", zlib.compress(b"hi", wbits=-15)), 200, b"hi"),
    "bad gzip": (compressed("gzip", b"not gzip"), 200, b"not gzip"),
}


@pytest.mark.parametrize("case", ANSWERS)
def test_a_reply_keeps_its_status_and_does_not_disturb_the_next(rig, receiver, case):
    reply, status, body = ANSWERS[case]
    receiver.answer(reply, Reply(202, body=b"next"))
    first, second = rig.send(receiver.url()), rig.send(receiver.url())
    assert (first.status_code, first.error, first.body) == (status, None, body)
    assert (second.status_code, second.body, len(receiver.requests)) == (202, b"next", 2)


def test_a_redirect_is_shown_and_not_followed(rig, receiver):
    receiver.answer(Reply(302, {"Location": receiver.url("/moved")}), Reply(307, {"Location": "//[é\x1b"}))
    first, second = rig.send(receiver.url()), rig.send(receiver.url())
    assert (first.status_code, first.location) == (302, receiver.url("/moved"))
    assert (second.status_code, second.location) == (307, "//[é")
    assert [request.path for request in receiver.requests] == ["/hook", "/hook"]


@pytest.mark.parametrize("value", ["30", "Wed, 21 Oct 2037 07:28:00 GMT", "soon", "999999999"])
def test_retry_after_is_passed_on_and_not_acted_on(rig, receiver, value):
    receiver.answer(Reply(429, {"retry-AFTER": value}))
    assert rig.send(receiver.url()).retry_after == value
    assert len(receiver.requests) == 1


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (drop(), "connection closed without an answer"),
        (reset(), "without an answer"),
        (raw(b"SSH-2.0-OpenSSH\r\n"), "not HTTP"),
        (raw(b"HTTP/1.1 2000 OK\r\n\r\n"), "not HTTP"),
        (repeat(b"", b"\xff" * 4096), "not HTTP"),
        (repeat(b"", b"HTTP/1.1 102 Processing\r\n\r\n" * 64), "no final status"),
    ],
)
def test_no_reply_is_a_failure_with_a_cause(rig, receiver, reply, cause):
    receiver.answer(reply)
    outcome = rig.send(receiver.url())
    assert (outcome.status_code, outcome.timed_out, len(receiver.requests)) == (None, False, 1)
    assert cause in outcome.error


UNFINISHED = {
    "no length": (raw(OK + b"\r\nhi", keep_open=True), 200, b"hi"),
    "no length and no body": (raw(OK + b"\r\n", keep_open=True), 200, b""),
    "a length that is too long": (raw(OK + b"Content-Length: 9\r\n\r\nhi", keep_open=True), 200, b"hi"),
    "no last chunk": (raw(CHUNKED + b"2\r\nhi\r\n", keep_open=True), 200, b"hi"),
    "a dripping body": (drip_body(), 200, b""),
    "dripping chunks": (repeat(CHUNKED, b"1\r\nx\r\n", 0.02), 200, b""),
    "a refusal": (raw(b"HTTP/1.1 410 Gone\r\n\r\nhi", keep_open=True), 410, b"hi"),
}


@pytest.mark.parametrize("case", UNFINISHED)
def test_the_status_decides_when_the_body_never_ends(rig, case, monkeypatch):
    monkeypatch.setattr("hookyard.transports.http.reading.BODY_GRACE", 0.1)
    (reply, status, start), receiver = UNFINISHED[case], rig.receiver(tls=False)
    receiver.answer(200, reply, 202)
    _, outcome, after = (rig.send(receiver.url(), timeout=60) for _ in range(3))
    assert (outcome.status_code, outcome.error, outcome.timed_out) == (status, None, False)
    assert outcome.body.startswith(start)
    assert outcome.duration_ms < 60_000
    assert (after.status_code, len(receiver.requests), receiver.connections) == (202, 3, 2)


def test_a_body_that_is_needed_is_waited_for(rig, monkeypatch):
    monkeypatch.setattr("hookyard.transports.http.reading.BODY_GRACE", 0.05)
    receiver = rig.receiver(tls=False)
    receiver.answer(drip_body(), raw(OK + b'\r\n{"a": 1}\n', keep_open=True))
    dripped = rig.sender.send(Request(receiver.url(), {}, b"{}", 0.3, needs_body=True))
    unframed = rig.sender.send(Request(receiver.url(), {}, b"{}", 60, needs_body=True))
    assert dripped.error == "no answer in 0.3 s (while reading the reply's body)"
    assert unframed.body == b'{"a": 1}\n'
    assert unframed.duration_ms < 60_000


@pytest.mark.parametrize("reply", [hang(), drip_headers()], ids=["hang", "headers"])
def test_a_slow_reply_ends_at_the_deadline_and_is_not_sent_again(rig, receiver, reply):
    receiver.answer(200, reply)
    rig.send(receiver.url())
    outcome = rig.send(receiver.url(), timeout=0.2)
    assert (outcome.status_code, outcome.timed_out, receiver.connections) == (None, True, 1)
    assert outcome.error.startswith("no answer in 0.2 s")
    assert outcome.duration_ms >= 200


def test_an_upload_that_nobody_reads_ends_at_the_deadline(rig, receiver):
    receiver.before_body(Misbehaviour(lambda sock, closing: closing.wait()))
    assert rig.send(receiver.url(), body=bytes(UNBUFFERABLE), timeout=0.3).timed_out


@pytest.mark.parametrize("then", [raw(b""), Misbehaviour(lambda sock, closing: closing.wait())])
def test_an_answer_given_without_reading_the_body_counts(rig, receiver, then):
    def refuse(sock, closing):
        sock.sendall(bytes(Reply(413, body=b"too large")))
        then.act(sock, closing)

    receiver.before_body(Misbehaviour(refuse))
    outcome = rig.send(receiver.url(), body=bytes(UNBUFFERABLE), timeout=1.5)
    assert (outcome.status_code, outcome.body) == (413, b"too large")


def test_a_receiver_that_answers_first_and_reads_later_gets_the_whole_body(rig, receiver):
    receiver.before_body(raw(bytes(Reply(200)), keep_open=True))
    receiver.answer(hang())
    assert rig.send(receiver.url(), body=bytes(UNBUFFERABLE)).status_code == 200
    assert len(receiver.wait_for(1)[0].body) == UNBUFFERABLE


def test_any_bytes_in_reply_make_an_outcome(rig):
    receiver = rig.receiver(tls=False)
    pieces = [b"\r\n", b"Content-Length: ", b"Content-Encoding: gzip\r\n", b"0", b"-5", b"f" * 40, OK]

    @settings(derandomize=True, database=None, deadline=None, max_examples=300)
    @given(st.sampled_from([b"", OK, CHUNKED]), st.lists(st.sampled_from(pieces) | st.binary()))
    def check(start, rest):
        receiver.answer(raw(start + b"".join(rest)))
        outcome = rig.send(receiver.url())
        assert (outcome.status_code is None) != (outcome.error is None)
        assert not outcome.timed_out
        assert outcome.status_code == 200 or not start

    check()


CAPPED_SENDER = """
import ipaddress, json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))
import tracemalloc
from hookyard.sending.messages import Request
from hookyard.sending.sender import Sender
from hookyard.sending.targets import TargetRules

sender = Sender(TargetRules((ipaddress.ip_network("127.0.0.1/32"),)))
tracemalloc.start()
outcomes = [sender.send(Request(sys.argv[1], {}, b"{}", 20)) for _ in range(3)]
print(json.dumps([[[o.status_code, len(o.body)] for o in outcomes], tracemalloc.get_traced_memory()[1]]))
"""


def test_huge_replies_are_delivered_in_flat_memory(rig):
    receiver = rig.receiver("127.0.0.1", tls=False)
    huge = bytes(50_000_000)
    receiver.answer(endless(), Reply(200, body=huge), compressed("gzip", gzip.compress(huge)))
    printed = subprocess.check_output([sys.executable, "-c", CAPPED_SENDER, receiver.url()], timeout=90)
    outcomes, peak_bytes = json.loads(printed)
    assert outcomes == [[200, LIMIT]] * 3
    assert peak_bytes < 2_000_000
