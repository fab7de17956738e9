"""Tags and channels on events."""

import pytest

from hookyard.models.times import DAY, rfc3339
from tests.support.customer import Customer, ok, refused


def ids(rows):
    return [row["id"] for row in rows]


def found(stack, **query):
    page = ok(stack.api.get("/v1/events", params=query))
    more = found(stack, **query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
    return [(row["tenant"], row["id"]) for row in page["data"]] + more


def test_a_tag_finds_its_events_newest_first_and_no_others(stack, acme):
    for number in range(5):
        acme.publish(f"order.{'paid' if number % 2 else 'sent'}", id=f"e{number}", tags=["order-1", "all"])
    acme.publish(id="longer", tags=["order-10", "order-1.a", "Order-1"])
    stack.skip(60)
    midway = rfc3339(stack.services.clock.now() - 30)
    stack.put_on_bus({"tenant": "acme", "id": "bus", "data": {}, "tags": ["order-1"], "channels": ["eu"]})
    Customer(stack, "other").publish(id="theirs", tags=["order-1"])
    stack.settle()

    assert ids(acme.all("/events", tag="order-1", limit=2)) == ["bus", "e4", "e3", "e2", "e1", "e0"]
    assert ids(acme.all("/events", tag="order-1", type="order.paid", until=midway)) == ["e3", "e1"]
    [row] = acme.all("/events", tag="order-1", since=midway)
    assert (row["tags"], row["channels"]) == (["order-1"], ["eu"])
    assert found(stack, tag="order-1", limit=2)[:3] == [("other", "theirs"), ("acme", "bus"), ("acme", "e4")]


def test_a_repeated_id_adds_no_tag_and_an_expired_event_is_not_found(stack, acme):
    acme.publish(id="e1", tags=["first"])
    stack.settle()
    acme.publish(id="e1", tags=["second"])
    stack.settle()
    assert (ids(acme.all("/events", tag="first")), acme.all("/events", tag="second")) == (["e1"], [])
    stack.skip(31 * DAY)
    acme.publish(id="e1")
    stack.settle()
    assert acme.all("/events", tag="first") == found(stack, tag="first") == []


def test_finding_a_tag_costs_the_same_however_long_the_history(stack, acme):
    def reads():
        stack.settle()
        stack.calls.clear()
        assert ids(acme.all("/events", tag="needle")) == ["e1"]
        return len(stack.calls)

    acme.publish(id="e1", tags=["needle"])
    before = reads()
    acme.publish_many(100)
    assert reads() == before
    assert sum("#TAGS#" in item["pk"]["S"] for item in stack.items()) == 1


def test_an_id_is_found_in_every_tenant_that_has_it(stack, monkeypatch):
    monkeypatch.setattr("hookyard.history.search.TENANTS_A_PAGE", 3)
    for slug in "abcde":
        Customer(stack, slug).publish(id="other" if slug == "c" else "e1")
    stack.settle()
    assert found(stack, id="e1", limit=1) == found(stack, id="e1") == [(slug, "e1") for slug in "abde"]
    assert list(refused(stack.api.get("/v1/events"))) == ["tag"]


def test_deleting_a_tenant_removes_its_tags_trail_and_revisions(stack, acme, receiver):
    acme.change(acme.webhook(receiver), name="changed")
    acme.publish(tags=["order-1"])
    stack.run_for(180)
    ok(stack.api.delete(acme.path), 204)
    assert found(stack, tag="order-1") == []
    stack.run_for(DAY)
    assert [item["pk"]["S"] for item in stack.items() if item["pk"]["S"].partition("#")[0] == "T1"] == []


@pytest.mark.parametrize(
    "bad",
    [
        {"tags": list("abcdef")},
        {"tags": "order-1"},
        {"tags": [""]},
        {"channels": ["order#1"]},
        {"tags": ["a%23b"]},
        {"tags": ["x" * 129]},
        {"channels": list("abcdefghijk")},
        {"channels": ["two words"]},
    ],
)
def test_a_bad_tag_or_channel_is_named_by_http_and_on_the_bus(stack, acme, bad):
    assert list(refused(acme.post("/events", {"type": "a", "data": {}, **bad}))) == list(bad)
    stack.put_on_bus({"tenant": "acme", "data": {}, **bad})
    stack.settle()
    assert next(iter(bad)) in stack.queued("rejected")[0]["reason"]
