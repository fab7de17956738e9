import json
import threading
import time
from base64 import b64decode, b64encode
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from urllib.parse import parse_qsl

import pytest
import time_machine

from hookyard.models.targets import TargetRules
from hookyard.transports.deadlines import Deadline
from hookyard.transports.http.causes import SendError
from hookyard.transports.http.oauth import Tokens
from hookyard.transports.transport import ClientCredentials
from tests.support.receiver import Reply, drop, hang
from tests.unit.transports.test_sender import Rig

FAILED = "OAuth2 token request failed: "


def token(value, **fields):
    return Reply(200, body=json.dumps({"access_token": value, "token_type": "bearer", **fields}).encode())


def form(request):
    return dict(parse_qsl(request.body.decode()))


class OAuthRig(Rig):
    def __init__(self, *rules):
        super().__init__(*rules)
        self.target = self.receiver()
        self.server = self.receiver("auth.example.com")
        numbers = count(1)
        self.server.answer(lambda _: token(f"t{next(numbers)}", expires_in=600))
        self.credentials = ClientCredentials(self.server.url("/token"), "my id", "s3:cret+é", "a b")

    def deliver(self, timeout=10, **changes):
        credentials = replace(self.credentials, **changes)
        return self.send(self.target.url(), {"User-Agent": "UA", "X-Own": "1"}, b"{}", timeout, credentials)

    def tokens_seen(self):
        return [request.headers["Authorization"].removeprefix("Bearer ") for request in self.target.requests]


@pytest.fixture
def rig():
    with OAuthRig() as rig:
        yield rig


def test_a_token_is_fetched_with_basic_auth_and_kept(rig):
    assert [rig.deliver().status_code for _ in range(2)] == [200, 200]
    [asked] = rig.server.requests
    assert form(asked) == {"grant_type": "client_credentials", "scope": "a b"}
    assert b64decode(asked.headers["Authorization"].removeprefix("Basic ")) == b"my%20id:s3%3Acret%2B%C3%A9"
    assert asked.headers["Content-Type"] == "application/x-www-form-urlencoded"
    assert (asked.headers["User-Agent"], asked.headers["X-Own"]) == ("UA", None)
    assert [request.headers["Authorization"] for request in rig.target.requests] == ["Bearer t1"] * 2


def test_a_server_that_refuses_basic_auth_gets_form_fields_from_then_on(rig):
    rig.server.answer(lambda asked: 401 if "Authorization" in asked.headers else token("t", expires_in=0))
    assert [rig.deliver(scope=None).status_code for _ in range(2)] == [200, 200]
    fields = {"grant_type": "client_credentials", "client_id": "my id", "client_secret": "s3:cret+é"}
    assert [form(asked) for asked in rig.server.requests[1:]] == [fields] * 2


@pytest.mark.parametrize("to_the_form", [400, 500])
def test_a_server_that_does_not_percent_decode_basic_gets_it_plain_from_then_on(rig, to_the_form):
    wanted = "Basic " + b64encode(b"my id:q7+Lm/2xZw==").decode()
    answers = {wanted: token("t", expires_in=0), None: to_the_form}
    rig.server.answer(lambda asked: answers.get(asked.headers["Authorization"], 401))
    assert [rig.deliver(client_secret="q7+Lm/2xZw==").status_code for _ in range(2)] == [200, 200]
    assert [asked.headers["Authorization"] for asked in rig.server.requests[2:]] == [wanted] * 2


def test_a_secret_that_encoding_leaves_alone_is_tried_only_once_in_basic(rig):
    rig.server.answer(401)
    rig.deliver(client_id="id", client_secret="plain")
    assert len(rig.server.requests) == 2


def refusal(status, error, description):
    return Reply(status, body=json.dumps({"error": error, "error_description": description}).encode())


@pytest.mark.parametrize("status", [200, 400, 503])
def test_a_refusal_gives_the_servers_reason_in_one_short_line(rig, status):
    rig.server.answer(refusal(status, "invalid_target", "No such\r\nresource \x1b\ud800" + "x" * 5000))
    error = rig.deliver().error
    assert f"answered {status} (invalid_target: No such resource ?xxx" in error
    assert len(error) < 400


def test_a_refusal_gives_the_answer_to_each_style_that_differs(rig):
    no_client, no_scope = refusal(401, "invalid_client", ""), refusal(400, "invalid_scope", "")
    rig.server.answer(no_client, no_scope, no_client)
    assert "answered 401 (invalid_client), then 400 (invalid_scope); check" in rig.deliver().error


@pytest.mark.parametrize(
    "echo",
    [
        lambda asked: asked.headers["Authorization"] or asked.body.decode()[-40:],
        lambda asked: "q7 Lm/2xZw== is wrong",
        lambda asked: "the secret that ends in 2xZw== is wrong",
        lambda asked: "no route to /token?code=0123456789",
    ],
)
def test_a_reason_that_quotes_a_secret_is_left_out(rig, echo):
    rig.server.answer(lambda asked: refusal(401, "invalid_client", echo(asked)))
    outcome = rig.deliver(client_secret="q7+Lm/2xZw==", token_url=rig.server.url("/token?code=0123456789"))
    assert "answered 401 (invalid_client); check" in outcome.error


@pytest.mark.parametrize(
    "change", [{"client_id": "b"}, {"client_secret": "b"}, {"scope": "b"}, {"params": (("resource", "b"),)}]
)
def test_a_token_is_not_shared_with_other_credentials(rig, change):
    rig.deliver()
    rig.deliver(**change)
    rig.deliver()
    assert rig.tokens_seen() == ["t1", "t2", "t1"]


@pytest.mark.parametrize(("expires_in", "lifetime"), [(600, 600), ("600", 600), (None, 3600), ("soon", 3600)])
def test_a_token_is_renewed_shortly_before_it_expires(rig, expires_in, lifetime):
    rig.server.answer(token("old", expires_in=expires_in), token("new"))
    for seconds in (0, lifetime - 120, lifetime - 30):
        with time_machine.travel(time.time() + seconds):
            rig.deliver()
    assert rig.tokens_seen() == ["old", "old", "new"]


@pytest.mark.parametrize("then", [200, 401])
def test_a_401_to_a_cached_token_renews_it_and_repeats_the_request_once(rig, then):
    rig.target.answer(200, 401, then)
    assert [rig.deliver().status_code for _ in range(2)] == [200, then]
    assert rig.tokens_seen() == ["t1", "t1", "t2"]


def test_a_401_to_a_new_token_is_the_outcome(rig):
    rig.target.answer(401)
    assert (rig.deliver().status_code, rig.tokens_seen()) == (401, ["t1"])


def test_concurrent_sends_share_one_fetch_and_one_renewal(rig):
    together = threading.Barrier(10)

    def revoke_the_first_token(request):
        together.wait(10)
        return 401 if request.headers["Authorization"] == "Bearer t1" else 200

    with ThreadPoolExecutor(10) as threads:
        list(threads.map(lambda _: rig.deliver(), range(10)))
        rig.target.answer(revoke_the_first_token)
        assert list(threads.map(lambda _: rig.deliver().status_code, range(10))) == [200] * 10
    assert len(rig.server.requests) == 2


def test_sends_that_waited_for_a_failing_fetch_do_not_repeat_it(rig):
    waiting, fetches = threading.Semaphore(0), []

    class Announcing(Deadline):
        def remaining(self):
            waiting.release()
            return super().remaining()

    def post(*request):
        fetches.append(request)
        assert all(waiting.acquire(timeout=10) for _ in range(5))
        raise SendError("the token server answered 503")

    tokens = Tokens(post)
    with ThreadPoolExecutor(5) as threads:
        sends = [threads.submit(tokens.get, rig.credentials, None, Announcing(10), None) for _ in range(5)]
    assert {str(send.exception()) for send in sends} == {"the token server answered 503"}
    assert len(fetches) == 1


def test_the_least_recently_used_token_makes_room(request, monkeypatch):
    monkeypatch.setattr("hookyard.transports.http.oauth.MAX_CACHED_TOKENS", 2)
    rig = request.getfixturevalue("rig")
    for client_id in "abacab":
        rig.deliver(client_id=client_id)
    assert rig.tokens_seen() == ["t1", "t2", "t1", "t3", "t1", "t4"]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply(401, body=b"private"), "answered 401; check the client id"),
        (Reply(500, body=b"private"), "answered 500"),
        (Reply(302, {"Location": "/private"}), "answered 302"),
        (Reply(200, body=b"<p>private\xff"), "not JSON"),
        (Reply(200, body=b"[" * 50_000), "not JSON"),
        (Reply(200, body=b'["private"]'), "no access_token"),
        (token(7), "no access_token"),
        (token("private\r\nX: 1"), "cannot go in a header"),
        (token("private\ud800"), "cannot go in a header"),
        (drop(), "connection closed"),
    ],
)
def test_a_token_failure_is_named_without_the_servers_words_and_is_not_kept(rig, reply, cause):
    rig.server.answer(reply)
    outcome = rig.deliver()
    assert (outcome.status_code, outcome.body, rig.target.connections) == (None, b"", 0)
    assert outcome.error.startswith(FAILED)
    assert cause in outcome.error
    assert "private" not in outcome.error
    rig.server.answer(token("t"))
    assert rig.deliver().status_code == 200


def test_waiting_for_a_token_counts_against_the_deadline(rig):
    rig.server.answer(hang())
    with ThreadPoolExecutor(1) as threads:
        fetching = threads.submit(rig.deliver, 30)
        rig.server.wait_for(1)
        waiting = rig.deliver(timeout=0.1)
        assert not fetching.done()
        rig.server.hang_up()
    own = rig.deliver(timeout=0.2)
    assert (waiting.error, waiting.timed_out) == (f"{FAILED}no answer in 0.1 s", True)
    assert own.error.startswith(f"{FAILED}no answer in 0.2 s")
    assert own.timed_out


def test_the_token_url_is_guarded_like_any_target():
    with OAuthRig(TargetRules()) as rig:
        assert rig.deliver().error.startswith(f"{FAILED}cannot send to auth.example.com: loopback")
        assert (rig.server.connections, rig.target.connections) == (0, 0)
