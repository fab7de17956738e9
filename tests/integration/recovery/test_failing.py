"""The operator's list of webhooks by health."""

import json

import pytest

from hookyard.models.times import HOUR, parse_us
from hookyard.recovery import failing_webhooks as search
from hookyard.tenants import tenants
from tests.support.customer import Customer, ok, refused


def listed(stack, **query):
    page = ok(stack.api.get("/v1/webhooks", params=query))
    return page["data"] + (
        listed(stack, **query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else []
    )


def start_failing(stack, slug, receiver, **fields):
    customer = Customer(stack, slug)
    customer.webhook(receiver, **fields)
    customer.publish()
    stack.settle()
    stack.skip(2)
    return customer


def test_failing_webhooks_come_longest_first_and_leave_when_they_recover_or_go(stack, acme, receiver, down):
    acme.webhook(receiver)
    acme.publish()
    began = stack.services.clock.now()
    zulu = start_failing(stack, "zulu", down, retry_schedule=[HOUR])
    mike = start_failing(stack, "mike", down, retry_schedule=[])
    alfa = start_failing(stack, "alfa", down, retry_schedule=[HOUR])

    rows = listed(stack, health="failing", limit=1)
    assert [(row["tenant"], row["health"], row["url"]) for row in rows] == [
        ("zulu", "retrying", down.url()),
        ("mike", "failed", down.url()),
        ("alfa", "retrying", down.url()),
    ]
    assert parse_us(rows[0]["failing_since"], "") / 1e6 == pytest.approx(began, abs=1.9)
    assert all("503" in row["last_error"] for row in rows)
    assert [row["tenant"] for row in listed(stack, health="success")] == ["acme"]
    assert [row["tenant"] for row in listed(stack)] == ["zulu", "mike", "alfa", "acme"]

    mike.delete({"id": 1})
    ok(stack.api.delete(alfa.path), 204)
    Customer(stack, "alfa")
    assert [row["tenant"] for row in listed(stack, health="failing")] == ["zulu"]
    down.answer(200)
    ok(zulu.post("/webhooks/1/test"))
    assert listed(stack, health="failing") == []


def test_a_page_costs_the_same_however_many_tenants_are_healthy(stack, receiver, down):
    def reads():
        stack.calls.clear()
        assert len(listed(stack, health="failing")) == 1
        return len(stack.calls)

    start_failing(stack, "zulu", down)
    before = reads()
    for number in range(20):
        Customer(stack, f"healthy-{number}").webhook(receiver)
    assert reads() == before <= 10


def test_a_webhook_of_format_1_is_listed_with_its_cause_once_upgraded(stack, down):
    start_failing(stack, "zulu", down, retry_schedule=[HOUR])
    [item] = [item for item in stack.items() if item["sk"]["S"].startswith("WEBHOOK#")]
    doc = json.loads(item["doc"]["S"])
    doc["health"] = {name: doc["health"][name] for name in ("status", "failing_since")}
    old = {name: item[name] for name in ("pk", "sk", "v", "rev")} | {"doc": {"S": json.dumps(doc)}}
    stack.dynamodb.put_item(TableName="table", Item=old)
    assert listed(stack, health="failing") == []

    search.list_old_webhook(stack.services, tenants.get(stack.services, "zulu"), 1)
    assert [row["last_error"] for row in listed(stack, health="failing")] == ["the receiver answered 503"]


@pytest.mark.parametrize("query", [{"health": "sick"}, {"cursor": "nonsense"}, {"limit": "0"}])
def test_a_bad_query_is_named(stack, query):
    assert list(refused(stack.api.get("/v1/webhooks", params=query))) == list(query)
