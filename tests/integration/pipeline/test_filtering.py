import json

import pytest

from hookyard.models.times import HOUR
from tests.support.customer import ok, refused


def test_a_filter_lets_through_only_what_matches(stack, acme, receiver):
    acme.webhook(receiver, filter='total >= `100` && contains(`["EUR", "GBP"]`, currency)')
    for total, currency in ((99, "EUR"), (100, "EUR"), (100, "USD")):
        acme.publish(data={"total": total, "currency": currency})
    stack.settle()
    assert [request.json()["data"] for request in receiver.requests] == [{"total": 100, "currency": "EUR"}]


def test_a_filter_that_cannot_be_applied_fails_its_delivery_and_harms_no_other_webhook(stack, acme, receiver):
    webhook = acme.webhook(receiver.url("/filtered"), filter="total > `100`")
    acme.webhook(receiver.url("/plain"))
    event_id, without_total = acme.publish(data={"total": "866.95"}), acme.publish(data={})
    stack.settle()

    why = "the filter failed: it compares text with a number; to_number() reads text as a number"
    [delivery], event = acme.deliveries(webhook), acme.get(f"/events/{event_id}")
    assert (delivery["event_id"], delivery["status"], delivery["reason"]) == (event_id, "failed", why)
    assert (event["skipped"], [each["status"] for each in event["deliveries"]]) == (
        [],
        ["failed", "delivered"],
    )
    assert ok(acme.post("/webhooks/1/preview", {"event_id": event_id}))["error"] == why
    assert acme.get(f"/events/{without_total}")["skipped"] == [{"webhook_id": 1, "reason": "filter"}]
    assert [request.path for request in receiver.requests] == ["/plain"] * 2
    assert "866.95" not in str(stack.logs)

    acme.change(webhook, filter="to_number(total) > `100`")
    ok(acme.post("/webhooks/1/recover", {"since": 0}), 202)
    stack.run_for(HOUR)
    assert acme.delivery(webhook, event_id)["status"] == "delivered"


def test_a_backfill_shows_a_filter_that_fails_too(stack, acme, receiver):
    event_id = acme.publish(data={"total": "866.95"})
    stack.settle()
    webhook = acme.webhook(receiver, filter="total > `100`")
    ok(acme.post("/webhooks/1/recover", {"since": 0, "backfill": True}), 202)
    stack.run_for(HOUR)
    assert "compares text with a number" in acme.delivery(webhook, event_id)["reason"]


@pytest.mark.parametrize("expression", ["total > `100`", "serial > `100`"])
def test_an_integer_too_long_for_python_stops_no_filter(stack, acme, receiver, expression):
    acme.webhook(receiver, filter=expression)
    acme.publish_text(json.dumps({"total": 101, "serial": 0}).replace(" 0", "9" * 4301))
    stack.poll("ingest")
    assert len(stack.queued("delivery")) == 1
    stack.settle()
    assert len(receiver.requests) == 1


def test_a_filter_that_could_grow_without_bound_is_refused_on_save(acme, receiver):
    body = {"url": receiver.url(), "events": ["*"], "filter": "[@,@] | [@,@]"}
    assert "without bound" in refused(acme.post("/webhooks", body))["filter"]
