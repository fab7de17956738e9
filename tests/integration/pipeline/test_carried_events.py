"""A first ticket carries a small event. Nothing that a user can see depends on whether it did."""

import re

import pytest
from botocore.exceptions import ClientError

from hookyard.models.times import DAY, HOUR, MINUTE
from tests.support.customer import ok


def events_read(stack):
    reads = [request["RequestItems"]["table"] for name, request in stack.calls if name == "batch_get_item"]
    return sum("#E#" in key["pk"]["S"] for read in reads for key in read["Keys"])


def erase(acme, event_id):
    ok(acme.stack.api.delete(f"{acme.path}/events/{event_id}/data"), 204)


@pytest.mark.parametrize(
    ("size", "webhooks", "waits", "reads"),
    [(1000, 1, 0, 0), (1000, 3, 0, 0), (1000, 5, 0, 1), (5000, 1, 0, 1), (1000, 1, 6 * MINUTE, 1)],
)
def test_the_event_is_read_only_if_it_is_large_widely_wanted_or_old(
    stack, acme, receiver, size, webhooks, waits, reads
):
    for number in range(webhooks):
        acme.webhook(receiver.url(f"/{number}"))
    data = f'{{"price":1.10,"text":"é\uffff{"x" * size}"}}'
    acme.publish_text(data)
    stack.poll("ingest")
    stack.skip(waits)
    assert all(message.body.isascii() for message in stack.messages("delivery"))

    stack.settle()

    assert events_read(stack) == reads
    assert [data.encode() in request.body for request in receiver.requests] == [True] * webhooks


@pytest.mark.parametrize("profile", ["standard", "resource-guru", "zala", "svix"])
def test_a_retry_from_the_table_has_the_body_that_came_from_the_ticket(stack, acme, receiver, profile):
    receiver.answer(500, 200)
    acme.webhook(receiver, ["booking.create"], profile=profile, retry_schedule=[5])
    acme.publish("booking.create", {"id": 1}, tags=["a"], timestamp="2026-01-02T03:04:05Z")
    stack.settle()
    assert events_read(stack) == 0
    assert ["event" in ticket for ticket in stack.queued("retry")] == [False]

    stack.run_for(MINUTE)

    first, second = receiver.requests
    assert first.body == second.body


def test_an_event_that_is_erased_while_its_ticket_waits_is_not_sent(stack, acme, receiver):
    webhook, event_id = acme.webhook(receiver), acme.publish(data="private")
    stack.poll("ingest")
    assert ["event" in ticket for ticket in stack.queued("delivery")] == [True]

    erase(acme, event_id)
    stack.poll("delivery")

    assert (receiver.requests, stack.queued("delivery")) == ([], [])
    assert acme.delivery(webhook, event_id)["status"] == "cancelled"


def test_an_event_that_is_erased_before_its_ticket_is_queued_is_not_sent(stack, acme, receiver):
    acme.webhook(receiver)
    event_id, erased = acme.publish(data="private"), []

    def erase_first(name, request, perform):
        if name == "send_message_batch" and not erased:
            erased.append(event_id)
            erase(acme, event_id)
        return perform(**request)

    stack.intercept = erase_first
    stack.run_for(HOUR)

    assert (erased, receiver.requests) == ([event_id], [])


@pytest.mark.parametrize("failing", ["put_item", "update_item"])
def test_an_event_that_shows_as_erased_is_not_sent_though_the_erasing_broke_off(
    stack, acme, receiver, failing
):
    acme.webhook(receiver)
    event_id = acme.publish(data="private")
    stack.poll("ingest")

    def throttle(name, request, perform):
        if name == failing and re.search("#[DE]#", (request.get("Item") or request["Key"])["pk"]["S"]):
            raise ClientError({"Error": {"Code": "ThrottlingException"}}, name)
        return perform(**request)

    stack.intercept = throttle
    assert stack.api.delete(f"{acme.path}/events/{event_id}/data").status_code >= 500
    stack.intercept = None
    shows_as_erased = acme.get(f"/events/{event_id}")["erased"]
    stack.poll("delivery")

    assert not (shows_as_erased and receiver.requests)
    stack.run_for(HOUR)
    assert acme.get(f"/events/{event_id}")["erased"]


def test_fanout_that_is_repeated_after_erasing_queues_no_copy(stack, acme, receiver):
    acme.webhook(receiver)
    event_id, records = acme.publish(data="private"), stack.receive("ingest")
    stack.process("ingest", records)
    erase(acme, event_id)

    stack.invoke("fanout", {"Records": records})

    assert ["event" in ticket for ticket in stack.queued("delivery")] == [True, False]


def test_a_copy_does_not_outlive_its_event(stack, acme, receiver):
    stack.configure(retention_days=1)
    acme.webhook(receiver), acme.publish()
    stack.poll("ingest")
    stack.skip(2 * DAY)
    stack.settle()
    assert receiver.requests == []
