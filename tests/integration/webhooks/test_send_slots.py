"""Tests and challenges keep a shared function waiting, so each tenant has only two at a time."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from hookyard.tenants import tenants
from hookyard.transports.http import resolving
from hookyard.webhooks import webhooks
from tests.support.customer import Customer, ok, refused


@contextmanager
def two_under_way(acme, receiver):
    services = acme.stack.services
    tenant = tenants.get(services, acme.slug)
    webhook = webhooks.get(services, tenant, 1)
    release, before = threading.Event(), len(receiver.requests)
    receiver.answer(lambda request: release.wait(30) and 200)
    with ThreadPoolExecutor(2) as threads:
        try:
            # Not through the API's handler which, as on Lambda, serves one request at a time.
            tests = [threads.submit(webhooks.send_test, services, tenant, webhook) for _ in range(2)]
            receiver.wait_for(before + 2)
            yield
        finally:
            release.set()
    assert [test.result().success for test in tests] == [True, True]


def test_a_third_test_is_refused_until_one_ends_and_other_tenants_go_on(stack, acme, network, receiver):
    acme.webhook(receiver)
    globex = Customer(stack, "globex")
    globex.webhook(network.receiver("globex.example.com"))
    with two_under_way(acme, receiver):
        third = acme.post("/webhooks/1/test")
        assert "under way" in refused(third, 429)
        assert third.headers["Retry-After"]
        assert ok(globex.post("/webhooks/1/test"))["success"]
    assert ok(acme.post("/webhooks/1/test"))["success"]


def test_every_way_to_a_challenge_is_refused_and_changes_nothing(stack, acme, network, receiver):
    other = network.receiver("other.example.com")
    acme.webhook(receiver)
    acme.webhook(other, require_verification=True)
    before = acme.all("/webhooks")
    with two_under_way(acme, receiver):
        answers = [
            acme.post("/webhooks/2/verify"),
            acme.post("/webhooks", {"url": other.url(), "events": ["*"], "require_verification": True}),
            stack.api.patch(f"{acme.path}/webhooks/2", json={"url": other.url("/moved")}),
            stack.api.patch(f"{acme.path}/webhooks/1", json={"require_verification": True}),
        ]
        assert [answer.status_code for answer in answers] == [429] * 4
        assert (acme.all("/webhooks"), len(other.requests)) == (before, 1)
        assert acme.webhook(other)["id"] == 3


def test_our_own_shortage_is_no_failure_of_a_test_or_a_challenge(stack, acme, receiver, monkeypatch):
    monkeypatch.setattr(resolving, "MAX_LOOKUPS", 0)
    acme.webhook(receiver, require_verification=True)
    for _ in range(5):
        webhook = ok(acme.post("/webhooks/1/verify"))
    assert (webhook["verification"], stack.mail) == ("pending", [])
    assert "short of" in webhook["verification_error"]
    assert "not sent" in refused(acme.post("/webhooks/1/test"), 503)
