"""Odd URLs and odd receivers, from the API's door to the history. tests/unit has the sender's details."""

import gzip
import json
import threading
import time
import zlib
from datetime import UTC, datetime
from email.utils import formatdate
from urllib.parse import parse_qsl

import pytest

from hookyard.models.times import DAY, HOUR, MINUTE
from tests.support.customer import ok, refused
from tests.support.local_stack import wait_for
from tests.support.receiver import Reply, drip_body, drip_headers, drop, endless, hang, raw


def first_attempt(stack, acme, target, **fields):
    webhook = acme.webhook(target, **fields)
    event_id = acme.publish()
    stack.settle()
    return acme.delivery(webhook, event_id)["attempts"][0]


@pytest.mark.parametrize(
    ("typed", "name", "target"),
    [
        ("my_app.example.com:{port}/hook", "my_app.example.com", "/hook"),
        ("bücher.example.com:{port}/hook", "xn--bcher-kva.example.com", "/hook"),
        ("example.com:{port}/a%20b/c%2Fd?b=2&a=1&x=%7E", "example.com", "/a%20b/c%2Fd?b=2&a=1&x=%7E"),
        ("example.com:{port}/hook ", "example.com", "/hook"),
    ],
)
def test_a_url_is_sent_to_as_it_was_meant(stack, acme, network, typed, name, target):
    receiver = network.receiver(name, network.certificate("*.example.com", "example.com"))
    assert first_attempt(stack, acme, "https://" + typed.format(port=receiver.port))["success"]
    [request] = receiver.requests
    assert (request.target, request.headers["Host"]) == (target, f"{name}:{receiver.port}")
    assert request.server_name == name


def test_credentials_in_a_url_become_basic_auth_and_stay_with_their_host(stack, acme, network, receiver):
    webhook = acme.webhook(receiver.url().replace("//", "//user:p%40ss@"))
    assert (webhook["url"], webhook["basic_auth"]) == (receiver.url(), {"username": "user"})
    elsewhere = network.receiver("elsewhere.example.com")
    for url in (receiver.url("/moved"), elsewhere.url()):
        acme.change(webhook, url=url)
        ok(acme.post("/webhooks/1/test"))
    assert receiver.requests[0].headers["Authorization"] == "Basic dXNlcjpwQHNz"
    assert elsewhere.requests[0].headers["Authorization"] is None


@pytest.mark.parametrize("status", [200, 204, 299])
def test_any_2xx_without_a_body_is_a_delivery(stack, acme, receiver, status):
    receiver.answer(status)
    assert first_attempt(stack, acme, receiver)["success"]


def test_a_redirect_is_a_failure_that_shows_where_it_led(stack, acme, receiver):
    receiver.answer(Reply(302, {"Location": receiver.url("/elsewhere?a=1")}))
    attempt = first_attempt(stack, acme, receiver)
    assert (attempt["success"], attempt["status_code"], len(receiver.requests)) == (False, 302, 1)
    assert receiver.url("/elsewhere?a=1") in attempt["error"]


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ("30", 30),
        ("in an hour", HOUR),
        ("soon", 5),
        ("-1", 5),
        ("1", 5),
        ("999999999", DAY),
        ("9" * 5000, DAY),
    ],
    ids=lambda value: str(value)[:12],
)
def test_retry_after_lengthens_a_wait_up_to_a_day(stack, acme, receiver, header, wait):
    header = formatdate(time.time() + HOUR, usegmt=True) if header == "in an hour" else header
    receiver.answer(Reply(429, {"Retry-After": header}), 200)
    first_attempt(stack, acme, receiver)
    stack.run_for(2 * DAY)
    first, second = receiver.requests
    assert second.at - first.at == pytest.approx(wait, abs=4)


def test_a_stalling_receiver_times_out_and_a_huge_or_dripping_body_does_not(stack, acme, network):
    bomb = Reply(200, {"Content-Encoding": "gzip"}, gzip.compress(b"x" * 50_000_000, 1))
    replies = [drip_headers(), hang(), None, drip_body(), endless(), bomb]
    for number, reply in enumerate(replies):
        receiver = network.receiver(f"r{number}.example.com")
        receiver.answer(reply) if reply else receiver.stall_tls()
        acme.webhook(receiver, timeout=1 if number < 3 else 15, retry_schedule=[])
    event_id = acme.publish()
    stack.settle()

    attempts = [acme.delivery({"id": number}, event_id)["attempts"][0] for number in range(1, 7)]
    assert [attempt["error"][:16] for attempt in attempts[:3]] == ["no answer in 1 s"] * 3
    assert (attempts[3]["success"], attempts[3]["status_code"]) == (True, 200)
    assert [(attempt["success"], attempt["response"]) for attempt in attempts[4:]] == [(True, "x" * 1024)] * 2


@pytest.mark.parametrize(
    "body", [b"\xff" * 2000, "é".encode() * 600, b"a" + "😀".encode() * 300, b"\x00\x1b[2J"]
)
def test_at_most_a_kib_of_any_reply_is_kept(stack, acme, receiver, body):
    receiver.answer(Reply(500, body=body))
    kept = first_attempt(stack, acme, receiver)["response"]
    assert min(len(body), 1021) <= len(kept.encode()) <= 1024
    assert body.decode(errors="replace").startswith(kept)


def test_a_bad_certificate_is_named_in_the_attempt(stack, acme, network):
    expired = network.certificate("old.example.com", not_after=datetime(2020, 1, 1, tzinfo=UTC))
    attempt = first_attempt(stack, acme, network.receiver("old.example.com", expired))
    assert (attempt["status_code"], attempt["error"]) == (None, "certificate expired")


def test_a_name_that_resolves_only_later_is_retried_and_delivered(stack, acme, network, receiver):
    network.point(receiver.name)
    assert "resolve" in first_attempt(stack, acme, receiver)["error"]
    network.point(receiver.name, "127.0.0.1")
    stack.run_for(10)
    assert [delivery["status"] for delivery in acme.deliveries({"id": 1})] == ["delivered"]


@pytest.mark.parametrize(
    "reply", [drop(), Reply(301, {"Location": "/hook/?token=s3cr3t"})], ids=["drop", "301"]
)
def test_a_token_in_the_query_is_in_no_log_report_or_stored_error(stack, acme, receiver, reply):
    receiver.answer(reply)
    attempt = first_attempt(stack, acme, receiver.url("/hook?token=s3cr3t"), retry_schedule=[])
    assert attempt["error"]
    # Where it went is shown in full, as on the webhook itself.
    assert attempt.pop("url") == receiver.url("/hook?token=s3cr3t")
    history = [item for item in stack.items() if "#D#" in item["pk"]["S"] or "#E#" in item["pk"]["S"]]
    stored = [zlib.decompress(item["data"]["B"]).decode() for item in history if "data" in item]
    assert attempt["error"] in "".join(stored)
    assert "s3cr3t" not in json.dumps([attempt, stack.logs, stack.queued("reports"), stored])


def test_a_private_address_is_refused_on_save(stack, acme, receiver):
    stack.configure(allowed_networks="")
    for url in (
        receiver.url(),
        f"https://2130706433:{receiver.port}/",
        f"https://[::ffff:7f00:1]:{receiver.port}/",
    ):
        assert "loopback" in refused(acme.post("/webhooks", {"url": url, "events": ["*"]}))["url"]
    oauth2 = {"token_url": receiver.url(), "client_id": "a", "client_secret": "b"}
    body = {"url": "https://unknown.example.com/", "events": ["*"], "oauth2": oauth2}
    assert list(refused(acme.post("/webhooks", body))) == ["oauth2.token_url"]
    assert receiver.connections == 0


def test_a_name_that_turns_private_is_refused_on_every_way_out(stack, acme, network, receiver):
    stack.configure(allowed_networks="")
    network.point(receiver.name)
    plain = acme.webhook(receiver)
    acme.webhook(receiver, require_verification=True)
    acme.webhook(
        receiver, oauth2={"token_url": receiver.url("/token"), "client_id": "a", "client_secret": "b"}
    )
    network.point(receiver.name, "127.0.0.1")
    event_id = acme.publish()
    stack.settle()

    errors = [
        acme.delivery(plain, event_id)["attempts"][0]["error"],
        ok(acme.post("/webhooks/1/test"))["error"],
        ok(acme.post("/webhooks/2/verify"))["verification_error"],
        ok(acme.post("/webhooks/3/test"))["error"],
    ]
    assert all("loopback" in error for error in errors), errors
    assert errors[3].startswith("OAuth2 token request failed")
    assert receiver.connections == 0


def test_batch_mates_of_a_hanging_receiver_are_recorded_while_it_hangs(stack, acme, network, receiver):
    hanging, release = network.receiver("slow.example.com"), threading.Event()
    hanging.answer(lambda request: release.wait(30) and 200)
    slow, quick = acme.webhook(hanging), acme.webhook(receiver)
    event_id = acme.publish()
    stack.poll("ingest")
    worker = threading.Thread(target=stack.poll, args=["delivery"])
    worker.start()
    try:
        wait_for(lambda: acme.read(quick)["health"] == "success", "the quick receiver's result", 20)
        assert [acme.delivery(each, event_id)["status"] for each in (quick, slow)] == ["delivered", "pending"]
    finally:
        release.set()
        worker.join()


def test_once_attempts_time_out_the_rest_wait_without_using_an_attempt(stack, acme, receiver):
    receiver.answer(hang())
    webhook = acme.webhook(receiver, timeout=1, retry_schedule=[HOUR])
    acme.publish()
    stack.settle()
    acme.change(webhook, timeout=40)
    # One takes the gate's only free turn, and is kept from using it, so that this test waits for no timeout.
    ids = acme.publish_many(30)
    while stack.poll("ingest") + stack.poll("slow", seconds=20):
        pass

    waiting = [delivery for delivery in acme.deliveries(webhook) if delivery["event_id"] in ids]
    assert {(delivery["status"], delivery["attempt_count"]) for delivery in waiting} == {("pending", 0)}
    turns = sorted(datetime.fromisoformat(delivery["next_attempt_at"]).timestamp() for delivery in waiting)
    assert turns[-1] - turns[1] == pytest.approx(28 * 40 / 3, abs=1)

    receiver.answer(200)
    stack.services.clock.sleep = stack.skip
    stack.run_for(MINUTE)
    assert {request.headers["webhook-id"] for request in receiver.requests} >= set(ids)


def test_a_200_with_no_length_on_an_open_connection_is_delivered_once(stack, acme, receiver):
    receiver.answer(raw(b"HTTP/1.1 200 OK\r\n\r\nthanks", keep_open=True))
    attempt = first_attempt(stack, acme, receiver)
    stack.run_for(MINUTE)
    assert (attempt["success"], attempt["response"], len(receiver.requests)) == (True, "thanks", 1)


def test_every_request_says_what_it_accepts_unless_the_webhook_does(stack, acme, receiver):
    webhook = acme.webhook(receiver)
    acme.publish()
    stack.settle()
    ok(acme.post("/webhooks/1/test"))
    acme.change(webhook, require_verification=True)
    acme.change(webhook, headers={"accept": "text/plain"})
    ok(acme.post("/webhooks/1/test"))
    assert [r.headers.get_all("Accept") for r in receiver.requests] == [["*/*"]] * 3 + [["text/plain"]]


def test_the_audience_goes_in_the_token_request_and_has_a_token_of_its_own(acme, network, receiver):
    def issue(request):
        form = dict(parse_qsl(request.body.decode()))
        token = json.dumps({"access_token": form.get("audience", "none")}).encode()
        # As Auth0's samples have it, with the secret in the form; and with no length, as some servers do.
        return raw(b"HTTP/1.1 200 OK\r\n\r\n" + token, keep_open=True) if "client_secret" in form else 401

    issuer = network.receiver("auth.example.com")
    issuer.answer(issue)
    client = {"token_url": issuer.url("/token"), "client_id": "a"}
    webhook = acme.webhook(receiver, oauth2=client | {"client_secret": "b", "audience": " https://a/?x=1&y "})
    assert webhook["oauth2"]["audience"] == "https://a/?x=1&y"
    ok(acme.post("/webhooks/1/test"))
    acme.change(webhook, oauth2=client)
    ok(acme.post("/webhooks/1/test"))
    assert [r.headers["Authorization"] for r in receiver.requests] == [
        "Bearer https://a/?x=1&y",
        "Bearer none",
    ]
    changed = acme.stack.api.patch(f"{acme.path}/webhooks/1", json={"oauth2": client | {"audience": "a\nb"}})
    assert list(refused(changed)) == ["oauth2.audience"]


def test_a_password_that_needs_escaping_is_refused_without_being_repeated(stack, acme, receiver):
    url = receiver.url().replace("//", "//hooks:#s3cret@")
    oauth2 = {"token_url": url, "client_id": "a", "client_secret": "b"}
    answer = acme.post("/webhooks", {"url": url, "events": ["*"], "oauth2": oauth2})
    assert ["%23" in message for message in refused(answer).values()] == [True, True]
    assert "s3cret" not in answer.text + json.dumps(stack.logs)
    assert first_attempt(stack, acme, url.replace("#", "%23"))["success"]
    assert receiver.requests[0].headers["Authorization"] == "Basic aG9va3M6I3MzY3JldA=="
