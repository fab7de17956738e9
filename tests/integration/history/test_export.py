"""A tenant's export."""

import json
from collections import Counter

from hookyard.models import limits
from tests.support.customer import Customer, ok, refused
from tests.support.receiver import Reply


def test_it_holds_everything_of_the_tenant_but_its_secrets_and_nothing_of_another(stack, acme, receiver):
    receiver.answer(Reply(500, body=b"first reply"), 200)
    key = acme.key(email="ada@example.com")
    webhook = acme.webhook(receiver, headers={"X-Key": "header-value"}, retry_schedule=[5])
    acme.publish_text('{"total":\n  19.90}')
    stack.run_for(30)
    acme.delete(webhook)
    acme.webhook(receiver.url("/second"))
    other = Customer(stack, "other", name="Someone Else")
    other.publish(data="Someone Else")
    stack.settle()

    exported = acme.all("/export")
    kinds = Counter(record["kind"] for record in exported)
    assert (
        kinds.items()
        >= {"tenant": 1, "key": 1, "webhook": 1, "revision": 1, "event": 1, "delivery": 1}.items()
    )
    one = {record["kind"]: record for record in exported}
    assert "ada@example.com" in [record["email"] for record in exported if record["kind"] == "user"]
    assert [(a["url"], a["response"]) for a in one["delivery"]["attempts"]] == [
        (receiver.url(), "first reply"),
        (receiver.url(), ""),
    ]
    assert one["event"]["accepted_at"] == acme.all("/events")[0]["accepted_at"]
    assert kinds["audit"] == len(acme.all("/audit"))
    assert acme.all("/audit")[0]["action"] == "tenant.exported"
    assert '"data":{"total":19.90}' in stack.api.get(acme.path + "/export").text
    hidden = [webhook["secret"], key["key"], acme.tenant["app_key"], "header-value", "sealed", "digest"]
    assert [text for text in [*hidden, "Someone Else"] if text in json.dumps(exported)] == []


def test_small_pages_lose_and_repeat_nothing(stack, acme, receiver, monkeypatch):
    monkeypatch.setattr(limits, "PAGE_BYTES", 1500)
    monkeypatch.setattr("hookyard.history.export._SMALL_THINGS", 4)
    monkeypatch.setattr("hookyard.history.export._LARGE_THINGS", 2)
    emails = [f"{'a' * length}@example.com" for length in range(236, 241)]
    for email in emails:
        acme.key(email=email)
    for _ in range(3):
        acme.change(acme.webhook(receiver), name="changed")
    ids = acme.publish_many(9)
    stack.settle()

    exported = acme.all("/export")

    def all_of(kind, *fields):
        return sorted(tuple(each[name] for name in fields) for each in exported if each["kind"] == kind)

    assert all_of("delivery", "webhook_id", "event_id") == sorted((w, e) for w in (1, 2, 3) for e in ids)
    assert all_of("event", "id") == sorted((event_id,) for event_id in ids)
    assert all_of("webhook", "id") == all_of("revision", "id") == [(1,), (2,), (3,)]
    assert all_of("key", "email") == [user for user in all_of("user", "email") if "@" in user[0]]
    assert len(all_of("key", "email")) == 5


def test_a_cursor_of_another_list_is_refused(stack, acme):
    Customer(stack, "other")
    cursor = ok(stack.api.get("/v1/tenants?limit=1"))["next_cursor"]
    for path in ("/export", "/audit", "/events"):
        assert list(refused(stack.api.get(acme.path + path, params={"cursor": cursor}))) == ["cursor"]
