"""The portal's list of webhooks, and what the buttons of a webhook do."""

import json
import re

import pytest

from hookyard.models import limits
from hookyard.transports import signing
from tests.support.portal import signed_in
from tests.support.receiver import Reply, drop

WEBHOOK = "/portal/webhooks/1"


@pytest.fixture
def admin(stack, acme):
    return signed_in(stack, acme)


def test_each_empty_list_says_what_will_appear(acme, receiver, admin):
    assert "No webhooks yet" in admin.open("/portal/webhooks").text
    assert "No events yet" in admin.open("/portal/events").text
    assert "No event types are listed yet" in admin.open("/portal/catalog").text
    acme.webhook(receiver)
    assert "No deliveries yet" in admin.open(WEBHOOK).text
    assert "No failed deliveries" in admin.open(WEBHOOK + "?status=failed").text


def test_the_list_shows_each_webhooks_health(stack, acme, receiver, admin):
    receiver.answer(lambda request: 500 if request.path == "/down" else 200)
    acme.webhook(receiver, ["other"])
    acme.webhook(receiver)
    acme.webhook(receiver.url("/down"))
    acme.webhook(receiver.url("/down"), retry_schedule=[])
    for fields in ({"state": "paused"}, {"state": "disabled"}, {"require_verification": True}):
        acme.webhook(receiver, **fields)
    acme.publish()
    stack.settle()

    badges = admin.open("/portal/webhooks").all(**{"class": "badge"})

    assert (
        " ".join(badge.text for badge in badges)
        == "Ready Healthy Retrying Failing Paused Disabled Unverified"
    )


def test_a_webhook_is_paused_resumed_disabled_and_enabled(acme, receiver, admin):
    webhook = acme.webhook(receiver)

    page = admin.open(WEBHOOK).press("Pause")
    assert (page.one(role="status").text, acme.read(webhook)["state"]) == ("Webhook paused.", "paused")
    assert admin.open(WEBHOOK).all(role="status") == []
    page = page.press("Resume")
    assert acme.read(webhook)["state"] == "active"
    page = page.follow("Disable").press("Disable webhook")
    assert acme.read(webhook)["state"] == "disabled"
    page.press("Enable")
    assert acme.read(webhook)["state"] == "active"


def test_deleting_asks_first(acme, receiver, admin):
    acme.webhook(receiver, name="Orders")

    question = admin.open(WEBHOOK).follow("Delete")
    assert len(acme.all("/webhooks")) == 1
    page = question.press("Delete webhook")

    assert (page.one(role="status").text, acme.all("/webhooks")) == ("Deleted Orders.", [])


def test_the_secret_is_in_the_one_page_that_follows_reveal(acme, receiver, admin):
    secret = acme.webhook(receiver)["secret"]
    before = admin.open(WEBHOOK)

    revealed = before.press("Reveal")

    assert revealed.one(id="secret-text").text == secret
    assert secret not in before.html + admin.open(WEBHOOK).html + admin.open(WEBHOOK + "/edit").html


def test_the_secret_is_revealed_even_when_the_days_changes_are_used_up(acme, receiver, admin, monkeypatch):
    secret = acme.webhook(receiver)["secret"]
    monkeypatch.setattr(limits, "CHANGES_A_DAY", 0)

    assert admin.open(WEBHOOK).press("Pause").status == 429
    assert admin.open(WEBHOOK).press("Reveal").one(id="secret-text").text == secret


@pytest.mark.parametrize(("typed", "signatures"), [({}, 2), ({"grace_seconds": "0"}, 1)])
def test_rotating_keeps_the_old_secret_for_the_time_chosen(acme, receiver, admin, typed, signatures):
    old = acme.webhook(receiver)["secret"]

    admin.open(WEBHOOK).follow("Rotate").press("Rotate secret", typed).press("Send test")

    assert acme.get("/webhooks/1/secret")["secret"] != old
    assert len(receiver.requests[0].headers["webhook-signature"].split()) == signatures


def test_verifying_shows_why_it_failed_and_then_that_it_worked(acme, receiver, admin):
    webhook = acme.webhook(receiver, require_verification=True)
    receiver.answer(404)
    page = admin.open(WEBHOOK).press("Verify now")
    assert "The receiver answered 404, not 200. That was failure 2" in page.text

    def prove(request):
        code = request.query["challenge_code"]
        proof = signing.challenge_response(webhook["secret"], code)
        return Reply(200, body=json.dumps({"challenge_code": code, "challenge_response": proof}).encode())

    receiver.answer(prove)
    assert page.press("Verify now").one(role="status").text.startswith("Verified.")
    assert acme.read(webhook)["verification"] == "verified"


def test_a_blocked_webhook_says_whom_to_ask(acme, receiver, admin):
    acme.webhook(receiver, require_verification=True)
    for _ in range(4):
        page = admin.open(WEBHOOK).press("Verify now")

    assert "Ask Hookyard to unblock it" in page.text
    assert "Verify now" not in page.text


@pytest.mark.parametrize(
    ("reply", "shown"),
    [
        (Reply(200, body=b"thanks"), r"Test delivered\. 200 OK after \d+ ms\. thanks"),
        (Reply(599, body=b'"' * 2000), r'Test failed\. 599 after \d+ ms\. "{1024}'),
        (Reply(500, body=b"\x01" * 2000), r"Test failed\. 500 Internal Server Error after \d+ ms\. \x01+"),
        (drop(), r"Test failed\. No answer after \d+ ms\. Connection closed without an answer\."),
    ],
)
def test_a_test_shows_the_answer_after_a_redirect(acme, receiver, admin, reply, shown):
    acme.webhook(receiver, ["order.paid"])
    receiver.answer(reply)

    page = admin.open(WEBHOOK).press("Send test", {"type": "order.paid"})

    assert re.fullmatch(shown, page.one(role="status").text.partition(" What to try")[0])
    assert len(page.response.history[0].headers["Set-Cookie"]) <= 4096
    assert [request.json()["type"] for request in receiver.requests] == ["order.paid"]


def test_the_encryption_file_downloads(acme, admin):
    answer = admin.session.get("/portal/encryption-file")

    assert answer.json() == acme.get("/encryption-file")
    assert answer.headers["Content-Disposition"].startswith("attachment")
