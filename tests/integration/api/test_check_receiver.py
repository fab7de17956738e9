"""The stack's own receiver is of no use to anyone but `hookyard check`."""

import time

import pytest

from hookyard.transports import signing
from tests.support.customer import Customer, ok, refused


def send(stack, slug, secret, event_id, at=None):
    headers = signing.signed_headers([secret], event_id, int(at or time.time()), b"{}")
    return stack.caller(None).post(f"/check/{slug}", data=b"{}", headers=headers)


@pytest.fixture
def checker(stack):
    return Customer(stack, "hookyard-check-1")


def test_only_a_fresh_signature_of_a_checks_own_tenant_is_answered(stack, acme, checker, receiver):
    ours, theirs = checker.webhook(receiver)["secret"], acme.webhook(receiver)["secret"]
    for tenant in (acme, checker):
        tenant.publish(id="one")
    stack.settle()

    assert ok(send(stack, checker.slug, ours, "one")) == {"verified": True}
    answers = [
        send(stack, "acme", theirs, "one"),
        send(stack, checker.slug, theirs, "one"),
        send(stack, checker.slug, ours, "one", at=time.time() - 600),
        send(stack, "hookyard-check-2", ours, "one"),
        stack.api.post(f"/check/{checker.slug}"),
    ]
    assert {refused(answer, 404) for answer in answers} == {refused(stack.api.post("/nowhere"), 404)}


def test_its_job_is_left_undone_until_the_minutes_wake(stack, checker, receiver):
    secret = checker.webhook(receiver)["secret"]
    event_id = checker.publish("check.wake")
    stack.settle()
    job = ok(send(stack, checker.slug, secret, event_id))["job"]
    stack.skip(30)
    stack.settle()
    assert checker.get(f"/jobs/{job}")["state"] == "running"
    stack.wake()
    stack.settle()
    assert checker.get(f"/jobs/{job}")["state"] == "done"
