"""Changing and archiving event types."""

import pytest

from hookyard.models import limits
from tests.support.customer import ok, refused

PATH = "/v1/event-types/order/paid"


@pytest.fixture
def entry(stack):
    fields = {
        "name": "order/paid",
        "description": "Paid.",
        "example": {"id": 1},
        "schema": {"type": "object"},
    }
    return ok(stack.api.post("/v1/event-types", json=fields), 201)


def test_a_patch_changes_what_it_names_and_null_clears(stack, entry):
    assert (entry["schema"], entry["archived"]) == ({"type": "object"}, False)
    changed = stack.api.patch(PATH, data='{"schema": {"maximum": 1.10}, "example": null}')
    assert '{"maximum": 1.10}' in changed.text
    expected = entry | {"schema": {"maximum": 1.1}, "example": None, "updated_at": ok(changed)["updated_at"]}
    assert ok(stack.api.get(PATH)) == expected
    assert "there is no event type" in refused(stack.api.patch(PATH + "x", json={}), 404)


@pytest.mark.parametrize(
    "bad",
    [
        {"schema": "object"},
        {"schema": []},
        {"archived": None},
        {"dialects": ["x"]},
        {"name": "x"},
        {"json_schema": {}},
    ],
)
def test_a_bad_patch_is_named_and_changes_nothing(stack, entry, bad):
    assert list(refused(stack.api.patch(PATH, json={"description": "New.", **bad}))) == list(bad)
    assert ok(stack.api.get(PATH)) == entry


def test_a_schema_has_a_limit(stack, entry):
    too_large = {"schema": {"title": "x" * limits.SCHEMA_BYTES}}
    assert "schema is too large" in refused(stack.api.patch(PATH, json=too_large), 413)


def test_an_archived_type_takes_no_new_subscriber_and_keeps_its_old_ones(stack, acme, receiver, entry):
    ok(stack.api.post("/v1/event-types", json={"name": "order.sent"}), 201)
    webhook = acme.webhook(receiver, ["order/paid"])
    ok(stack.api.patch(PATH, json={"archived": True}))

    assert "events" in refused(acme.post("/webhooks", {"url": receiver.url(), "events": ["order/paid"]}))
    acme.change(webhook, events=["order/paid", "order.sent"])
    acme.publish("order/paid")
    stack.settle()
    assert len(receiver.requests) == 1
    lists = [
        ok(stack.api.get("/v1/event-types", params={"archived": each})) for each in ("true", "false", None)
    ]
    assert [[row["name"] for row in page["data"]] for page in lists] == [
        ["order/paid"],
        ["order.sent"],
        ["order.sent", "order/paid"],
    ]


def test_a_page_of_large_entries_ends_early(stack, entry, monkeypatch):
    monkeypatch.setattr(limits, "PAGE_BYTES", 10)
    ok(stack.api.post("/v1/event-types", json={"name": "user.created"}), 201)
    first = ok(stack.api.get("/v1/event-types"))
    second = ok(stack.api.get("/v1/event-types", params={"cursor": first["next_cursor"]}))
    assert [[row["name"] for row in page["data"]] for page in (first, second)] == [
        ["order/paid"],
        ["user.created"],
    ]
