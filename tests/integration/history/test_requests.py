"""The record of requests: what is shown is what was sent, whatever has changed since."""

import base64
import json
import random
import time
import zlib
from dataclasses import replace

import pytest
import standardwebhooks
from cryptography.fernet import Fernet

from hookyard.models.times import DAY, HOUR
from hookyard.profiles import PROFILES
from tests.support.customer import ok, refused
from tests.support.receiver import Reply

D = "/webhooks/1/deliveries/e1"
FRAMING = {"host", "content-length", "accept-encoding"}


def as_received(request, *masked):
    headers = {name.lower(): value for name, value in request.headers.items()}
    return {name: "[secret]" if name in masked else headers[name] for name in headers.keys() - FRAMING}


def stored_text(stack):
    return "".join(
        json.dumps(item, default=str) + zlib.decompress(item["data"]["B"]).decode()
        if "data" in item
        else str(item)
        for item in stack.items()
    )


@pytest.mark.parametrize("profile", [name for name in PROFILES if not PROFILES[name].always_verified])
def test_every_profiles_request_is_shown_as_sent_after_its_webhook_changed_and_went(
    stack, acme, receiver, profile
):
    webhook = acme.webhook(receiver, ["order.paid"], profile=profile)
    ok(
        acme.post(
            "/events", data='{"type":"order.paid","id":"e1","data":{"id": 1.10,\n"é":"\\u00e9"}}'.encode()
        ),
        202,
    )
    stack.settle()
    before_any_change = acme.get(D + "/request")
    stack.skip(HOUR)
    acme.change(webhook, url=receiver.url("/moved"), events=["order.sent"], profile="standard")
    ok(acme.post("/webhooks/1/rotate-secret", {"grace_seconds": 0}))
    acme.delete(webhook)

    [sent] = receiver.requests
    assert (
        before_any_change
        == acme.get(D + "/request")
        == {
            "method": "POST",
            "url": receiver.url(),
            "headers": as_received(sent),
            "body": sent.body.decode(),
        }
    )
    assert [row["event_id"] for row in acme.deliveries(webhook)] == ["e1"]
    assert acme.delivery(webhook, "e1")["attempts"][0]["url"] == receiver.url()


def test_a_random_token_in_a_header_is_shown_as_it_was_sent(stack, acme, receiver):
    cipher = Fernet(acme.get("/encryption-file")["webhook"])

    def proving(request):
        code = request.query.get("challenge_code", "")
        answer = {"challenge_code": code, "challenge_response": cipher.encrypt(code.encode()).decode()}
        return Reply(200, body=json.dumps(answer).encode())

    receiver.answer(proving)
    acme.webhook(receiver, profile="epixel")
    acme.publish(id="e1")
    stack.settle()
    shown = acme.get(D + "/request")["headers"]
    assert "x-event-signature" in shown
    assert shown == as_received(receiver.requests[-1])


@pytest.mark.parametrize("format", ["json", "form"])
def test_a_transformed_body_is_shown_as_sent_after_the_transform_changed(stack, acme, receiver, format):
    webhook = acme.webhook(receiver, transform={"body": {"text": "Order {{ data.id }}"}, "format": format})
    acme.publish(id="e1", data={"id": 7})
    stack.settle()
    acme.change(webhook, transform={"body": {"other": "{{ type }}"}})
    shown, [sent] = acme.get(D + "/request"), receiver.requests
    assert (shown["body"].encode(), shown["headers"]) == (sent.body, as_received(sent))
    assert "Order" in shown["body"]


def test_each_attempt_keeps_its_own_url_and_signature(stack, acme, receiver):
    receiver.answer(500, 200)
    webhook = acme.webhook(receiver.url("/old"), retry_schedule=[60])
    acme.publish(id="e1")
    stack.settle()
    acme.change(webhook, url=receiver.url("/new"))
    new_secret = ok(acme.post("/webhooks/1/rotate-secret", {"grace_seconds": 0}))["secret"]
    stack.run_for(90)

    attempts = acme.delivery(webhook, "e1")["attempts"]
    assert [(a["number"], a["url"]) for a in attempts] == [
        (1, receiver.url("/old")),
        (2, receiver.url("/new")),
    ]
    assert len({attempt["id"] for attempt in attempts}) == 2
    for number, secret in ((1, webhook["secret"]), (2, new_secret)):
        shown = acme.get(D + "/request", attempt=number)
        assert shown["headers"] == as_received(receiver.requests[number - 1])
        standardwebhooks.Webhook(secret).verify(shown["body"], shown["headers"])
    assert acme.get(D + "/request")["url"] == receiver.url("/new")


def test_every_attempt_of_a_long_retry_keeps_its_request(stack, acme, receiver):
    receiver.answer(Reply(500, body=random.Random(0).randbytes(500).hex().encode()))
    acme.webhook(receiver, retry_schedule=[1] * 14)
    acme.publish(id="e1")
    stack.run_for(10 * 60)
    shown = [acme.get(D + "/request", attempt=number)["headers"] for number in range(1, 16)]
    assert shown == [as_received(request) for request in receiver.requests]
    [exported] = [record for record in acme.all("/export") if record["kind"] == "delivery"]
    assert [attempt["url"] for attempt in exported["attempts"]] == [receiver.url()] * 15


def test_the_timestamp_is_the_one_sent_when_the_attempts_time_rounds_up(stack, acme, receiver, monkeypatch):
    acme.webhook(receiver)
    acme.publish(id="e1")
    moment = int(time.time()) + 1.9997
    monkeypatch.setattr(stack.services.clock, "now", lambda: moment)
    stack.settle()
    assert acme.get(D + "/request")["headers"] == as_received(receiver.requests[0])


def test_credentials_are_masked_and_no_revision_keeps_one(stack, acme, receiver):
    webhook = acme.webhook(
        receiver,
        profile="resource-guru",
        shared_secret="the-shared-secret",
        headers={"X-Team": "the-header-value"},
        basic_auth={"username": "ada", "password": "the-password"},
    )
    acme.publish(id="e1")
    stack.settle()
    acme.delete(webhook)

    masked = ("authorization", "x-team", "x-resourceguru-key")
    assert acme.get(D + "/request")["headers"] == as_received(receiver.requests[0], *masked)
    secrets = ["the-shared-secret", "the-header-value", base64.b64encode(b"ada:the-password").decode()]
    everything = stored_text(stack)
    assert [secret for secret in [*secrets, "the-password", webhook["secret"]] if secret in everything] == []
    assert [item["pk"]["S"] for item in stack.items() if '"sealed":"1.' in str(item)] == ["TENANT#acme"]


def test_a_bearer_token_is_masked(stack, acme, receiver, network):
    tokens = network.receiver()
    tokens.answer(Reply(200, body=b'{"access_token":"the-token","token_type":"Bearer"}'))
    acme.webhook(receiver, oauth2={"token_url": tokens.url(), "client_id": "id", "client_secret": "s3cret"})
    acme.publish(id="e1")
    stack.settle()
    assert acme.get(D + "/request")["headers"] == as_received(receiver.requests[0], "authorization")


def test_a_request_that_was_never_made_is_a_404_that_says_why(stack, acme, receiver):
    webhook = acme.webhook(receiver, state="paused")
    acme.publish(id="e1")
    stack.settle()

    def why(path, status=404):
        return refused(stack.api.get(acme.path + path), status)

    assert why(D + "/request") == "nothing has been sent: the delivery is held"
    acme.change(webhook, state="active")
    stack.run_for(60)
    assert why(D + "/request?attempt=2") == "there is no attempt 2; the latest is 1"
    assert [list(why(f"{D}/request?attempt={bad}", 422)) for bad in ("0", "-1", "x")] == [["attempt"]] * 3
    assert why("/webhooks/2/deliveries") == "there is no webhook 2"


def test_a_body_that_can_no_longer_be_rebuilt_is_refused_not_guessed(stack, acme, receiver, monkeypatch):
    acme.webhook(receiver)
    acme.publish(id="e1")
    stack.settle()
    monkeypatch.setitem(PROFILES, "standard", replace(PROFILES["standard"], body=lambda *_: b"{}"))
    assert "no longer makes the body" in refused(stack.api.get(acme.path + D + "/request"), 409)


def test_a_revision_outlasts_the_deliveries_that_name_it(stack, acme, receiver):
    stack.configure(retention_days=1000)
    webhook = acme.webhook(receiver)
    acme.change(webhook, name="renamed")
    [revision] = [item for item in stack.items() if item["sk"]["S"].startswith("REVISION#")]
    assert int(revision["expires"]["N"]) > time.time() + 1010 * DAY
