"""Finding what happened, and how long it is kept."""

import re
import time
from datetime import UTC, datetime

import pytest

from hookyard.models.times import DAY, HOUR
from tests.support.customer import ok, refused


def ids(rows):
    return [row.get("event_id") or row["id"] for row in rows]


def test_events_come_newest_first_in_pages_without_repeats(stack, acme):
    published = acme.publish_many(23)
    stack.settle()
    assert ids(acme.all("/events", limit=5)) == published[::-1]
    assert acme.get("/events", limit=23)["next_cursor"] is None


def test_events_filter_by_type(stack, acme):
    paid, _, created = (acme.publish(kind) for kind in ("order.paid", "user.created", "order.created"))
    stack.settle()
    assert ids(acme.all("/events", type="order.paid", limit=1)) == [paid]
    assert ids(acme.all("/events", type="order.*")) == [created, paid]


def test_since_and_until_are_understood_in_every_spelling(stack, acme):
    midnight = (time.time() // DAY + 2) * DAY
    stack.skip(midnight - time.time() - HOUR)
    before = acme.publish()
    stack.skip(2 * HOUR)
    after = acme.publish()
    stack.settle()

    day = datetime.fromtimestamp(midnight, UTC).date()
    dates = [f"{day}", f"{day:%Y%m%d}"]
    spellings = [
        *dates,
        *(f"{day}T00:00:00Z", f"{day}t00:00:00.000z", f"{day}T00:00:00", f"{day}%2000:00"),
        *(f"{day}T02:00:00%2B02:00", f"{day}T02:00:00+02:00", f"{day}T02:00:00+0200", f"{int(midnight)}"),
    ]
    for text in spellings:
        assert ids(ok(stack.api.get(f"{acme.path}/events?since={text}"))["data"]) == [after], text
        until = [after, before] if text in dates else [before]
        assert ids(ok(stack.api.get(f"{acme.path}/events?until={text}"))["data"]) == until, text
    accepted_at = acme.get(f"/events/{after}")["accepted_at"]
    assert ids(acme.all("/events", since=accepted_at, until=accepted_at)) == [after]


def test_one_event_comes_with_its_data_and_all_its_deliveries(stack, acme, network, receiver):
    broken = network.receiver("broken.example.com")
    broken.answer(500)
    for target, state in (
        (receiver, "active"),
        (broken, "active"),
        (receiver, "paused"),
        (receiver, "disabled"),
    ):
        acme.webhook(target, state=state)
    event_id = acme.publish(data={"n": 1})
    stack.poll("ingest")
    assert [d["status"] for d in acme.get(f"/events/{event_id}")["deliveries"]] == ["pending"] * 3
    stack.settle()
    event = acme.get(f"/events/{event_id}")
    assert event["data"] == {"n": 1}
    assert {d["webhook_id"]: d["status"] for d in event["deliveries"]} == {
        1: "delivered",
        2: "retrying",
        3: "held",
    }


@pytest.mark.parametrize("limit", [1, 3, 50])
def test_deliveries_list_whole_and_by_status_with_pending_ones_in_their_place(stack, acme, receiver, limit):
    receiver.answer(lambda request: 500 if request.json()["data"]["n"] % 3 == 0 else 200)
    webhook = acme.webhook(receiver, ["order.*"], retry_schedule=[])
    published = acme.publish_many(10)
    acme.publish("not.wanted")
    while stack.poll("ingest"):
        pass
    tickets = stack.receive("delivery")
    pending = {published[1], published[8], published[9]}
    stack.process("delivery", [t for t in tickets if not any(event_id in t["body"] for event_id in pending)])

    expected = {
        e: "pending" if e in pending else "delivered" if n % 3 else "failed" for n, e in enumerate(published)
    }
    listed = [(d["event_id"], d["status"]) for d in acme.deliveries(webhook, limit=limit)]
    assert listed == list(expected.items())[::-1]
    for status in ("pending", "delivered", "failed", "held"):
        assert ids(acme.deliveries(webhook, limit=limit, status=status)) == [
            e for e, s in listed if s == status
        ]


def test_a_page_reads_little_more_than_it_shows_and_failures_are_found_by_key(stack, acme, receiver):
    receiver.answer(500, 200)
    webhook = acme.webhook(receiver, retry_schedule=[])
    failed = acme.publish()
    stack.settle()
    acme.publish_many(100)
    stack.settle()

    def returned(path, **query):
        counts = []
        stack.intercept = lambda name, request, perform: counts.append(answer := perform(**request)) or answer
        page = acme.get(path, **query)
        stack.intercept = None
        return ids(page["data"]), sum(len(answer.get("Items", [])) for answer in counts)

    assert returned("/webhooks/1/deliveries", status="failed") == ([failed], 1)
    assert returned("/events", limit=4)[1] <= 24
    assert returned(f"/webhooks/{webhook['id']}/deliveries", limit=4)[1] <= 30


def test_history_is_hidden_after_the_retention(stack, acme, receiver):
    webhook = acme.webhook(receiver)
    event_id = acme.publish()
    stack.run_for(30 * DAY - HOUR)
    assert ids(acme.all("/events")) == ids(acme.deliveries(webhook)) == [event_id]
    stack.run_for(2 * HOUR)
    assert acme.all("/events") == acme.deliveries(webhook) == []
    refused(stack.api.get(f"{acme.path}/events/{event_id}"), 404)
    refused(acme.post(f"/webhooks/1/deliveries/{event_id}/resend"), 404)
    history = [item for item in stack.items() if "data" in item and re.search("#[ED]#", item["pk"]["S"])]
    assert [int(item["expires"]["N"]) < time.time() for item in history] == [True, True]


def test_retention_is_a_setting(stack, acme):
    stack.configure(retention_days=2)
    acme.publish()
    stack.run_for(2 * DAY + HOUR)
    assert acme.all("/events") == []


def test_what_is_still_held_at_the_end_fails_is_reported_and_stays_a_week(stack, acme, receiver):
    held, other = acme.webhook(receiver, state="paused"), acme.webhook(receiver.url("/other"))
    event_id = acme.publish(data={"n": 1})
    stack.run_for(30 * DAY - HOUR)
    assert acme.delivery(held, event_id)["status"] == "held"
    stack.run_for(2 * HOUR)
    delivery = acme.delivery(held, event_id)
    assert (delivery["status"], delivery["reason"]) == ("failed", "it was still held when its time ran out")
    assert [report["event_id"] for report in stack.reports("delivery.failed")] == [event_id]
    assert acme.deliveries(other) == []

    stack.run_for(7 * DAY - 2 * HOUR)
    acme.change(held, state="active")
    ok(acme.post(f"/webhooks/1/deliveries/{event_id}/resend"), 202)
    stack.settle()
    assert [(request.path, request.json()["data"]) for request in receiver.requests[1:]] == [
        ("/hook", {"n": 1})
    ]


def test_a_late_failure_and_its_event_stay_seven_more_days(stack, acme, receiver):
    receiver.answer(500)
    webhook = acme.webhook(receiver, retry_schedule=[28 * DAY])
    event_id = acme.publish()
    stack.run_for(35 * DAY - HOUR)
    assert acme.delivery(webhook, event_id)["status"] == "failed"
    stack.run_for(2 * DAY)
    assert acme.all("/events") == acme.deliveries(webhook, status="failed") == []
