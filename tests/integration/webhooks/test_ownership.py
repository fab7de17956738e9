"""The ownership challenge."""

import hashlib
import hmac
import json
import time

import pytest

from hookyard.models import limits
from hookyard.models.times import DAY
from tests.support.customer import ok, refused
from tests.support.receiver import Reply

SECRET = "whsec_" + "C" * 32


def proving(request, secret=SECRET):
    if (code := request.query.get("challenge_code")) is None:
        return 200
    response = hmac.new(secret.encode(), code.encode(), hashlib.sha256).hexdigest()
    return Reply(200, body=json.dumps({"challenge_code": code, "challenge_response": response}).encode())


def events_at(receiver):
    return [
        request.headers["webhook-id"]
        for request in receiver.requests
        if "challenge_code" not in request.query
    ]


@pytest.fixture
def verified_webhook(acme, receiver):
    return lambda url=None: acme.webhook(url or receiver, secret=SECRET, require_verification=True)


def test_a_receiver_that_answers_the_challenge_gets_events(stack, acme, receiver, verified_webhook):
    receiver.answer(proving)
    assert verified_webhook(receiver.url("/hook?a=1"))["verification"] == "verified"
    event_id = acme.publish()
    stack.settle()
    assert receiver.requests[0].target.startswith("/hook?a=1&challenge_code=")
    assert (events_at(receiver), stack.mail) == ([event_id], [])


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (204, "answered 204, not 200"),
        (Reply(200, body=b"ok"), "not JSON"),
        (Reply(200, body=b'{"x":' + b"[" * 60_000), "not JSON"),
        (Reply(200, body=b'{"challenge_code":"x","challenge_response":"y"}'), "does not repeat"),
        (lambda request: proving(request, "another secret"), "challenge_response is wrong"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failed_challenge_is_explained_mailed_and_reported(stack, receiver, verified_webhook, reply, cause):
    receiver.answer(reply)
    webhook = verified_webhook()
    assert (webhook["verification"], cause in webhook["verification_error"]) == ("pending", True)
    [mail] = stack.mail
    assert (mail.destinations["ToAddresses"], cause in mail.body) == (["owner@example.com"], True)
    assert [report["failures"] for report in stack.reports("webhook.verification_failed")] == [1]


def test_a_webhook_that_was_never_verified_gets_no_events(stack, acme, receiver, verified_webhook):
    webhook = verified_webhook()
    acme.publish()
    stack.settle()
    receiver.answer(proving)
    assert ok(acme.post("/webhooks/1/verify"))["verification"] == "verified"
    stack.run_for(DAY)
    assert (events_at(receiver), acme.deliveries(webhook)) == ([], [])


def test_a_new_url_holds_deliveries_until_it_is_verified(stack, acme, network, receiver, verified_webhook):
    receiver.answer(proving)
    webhook, moved = verified_webhook(), network.receiver("moved.example.com")
    assert acme.change(webhook, name="No new challenge")["verification"] == "verified"
    assert acme.change(webhook, url=moved.url())["verification"] == "pending"
    event_id = acme.publish()
    stack.run_for(DAY)
    assert (events_at(moved), acme.delivery(webhook, event_id)["status"]) == ([], "held")

    moved.answer(proving)
    ok(acme.post("/webhooks/1/verify"))
    stack.settle()
    assert (events_at(moved), len(receiver.requests)) == ([event_id], 1)


def test_five_failures_block_and_only_the_operator_lifts_it(stack, acme, receiver, verified_webhook):
    webhook = verified_webhook()
    states = [ok(acme.post("/webhooks/1/verify"))["verification"] for _ in range(4)]
    assert (states, len(stack.mail)) == (["pending"] * 3 + ["blocked"], 5)

    receiver.answer(proving)
    refused(acme.post("/webhooks/1/verify"), 409)
    for change in (
        {"url": receiver.url("/new")},
        {"require_verification": False},
        {"require_verification": True},
    ):
        assert acme.change(webhook, **change)["verification"] == "blocked"
    acme.publish()
    stack.settle()
    assert len(receiver.requests) == 5

    refused(stack.caller(acme.key()["key"]).post(acme.path + "/webhooks/1/unblock"), 403)
    assert ok(acme.post("/webhooks/1/unblock"))["verification"] == "pending"
    assert ok(acme.post("/webhooks/1/verify"))["verification"] == "verified"


def test_only_failures_in_a_row_count(acme, receiver, verified_webhook):
    receiver.answer(500, 500, 500, 500, proving, 500)
    verified_webhook()
    states = [ok(acme.post("/webhooks/1/verify"))["verification"] for _ in range(5)]
    assert states == ["pending"] * 3 + ["verified", "pending"]


def test_a_mail_that_ses_refuses_fails_nothing(stack, verified_webhook):
    stack.configure(mail_from="unverified@example.org")
    assert verified_webhook()["verification"] == "pending"
    assert any(line["message"] == "SES did not take a mail" for line in stack.logs)


def test_a_tenant_can_cause_only_so_much_mail_a_day(stack, acme, verified_webhook, monkeypatch):
    monkeypatch.setattr(limits, "MAILS_A_DAY", 2)
    stack.skip(DAY - time.time() % DAY)
    for _ in range(3):
        acme.delete(verified_webhook())
    assert (len(stack.mail), len(stack.reports("webhook.verification_failed"))) == (2, 3)
    stack.skip(DAY)
    verified_webhook()
    assert len(stack.mail) == 3
