"""Slow receivers, and the workers that they must leave to others."""

import threading
import time
from itertools import cycle

import pytest
from msgspec.structs import replace

from hookyard.models.times import DAY, HOUR, MINUTE
from hookyard.ratelimit import lanes
from hookyard.store import tenants
from hookyard.transports.transport import Outcome
from tests.isolation.conftest import answer


def slowly():
    return answer(seconds=10)


@pytest.mark.parametrize("batch", [1, 2, 10])
def test_webhooks_that_have_answered_slowly_once_leave_the_quick_lane_to_others(
    stack, acme, other, receivers, batch
):
    for number in range(12):
        acme.webhook(receivers.url(f"slow{number}", slowly))
    other.webhook(receivers.url("quick"))
    acme.publish_many(40)
    other.publish()
    stack.poll("ingest")
    # An idle worker gets the first tickets as they come, in a batch that may be far from full.
    stack.process("delivery", stack.receive("delivery", batch))
    while stack.poll("ingest") + stack.poll("delivery"):
        pass

    # Its ticket was the last of 481, and only one batch of slow attempts came before it.
    assert [each.name == "quick" for each in receivers.arrivals] == [False] * batch + [True]
    stack.settle()
    assert {each.queue for each in receivers.arrivals[batch + 1 :]} == {"slow"}
    assert len({(each.name, each.event) for each in receivers.arrivals}) == len(receivers.arrivals) == 481


def test_a_slow_webhooks_tickets_go_straight_to_its_lane_and_its_quick_neighbours_do_not(
    stack, acme, receivers
):
    acme.webhook(receivers.url("slow", slowly))
    acme.webhook(receivers.url("quick"))
    acme.publish()
    stack.settle()
    acme.publish_many(3)
    stack.poll("ingest")
    assert [ticket["ref"][1] for ticket in stack.queued("slow")] == [1] * 3
    assert [ticket["ref"][1] for ticket in stack.queued("delivery")] == [2] * 3


def test_beside_a_slow_webhook_a_new_one_proves_itself_once_in_the_slow_lane(stack, acme, receivers):
    acme.webhook(receivers.url("slow", slowly))
    acme.publish()
    stack.settle()
    acme.webhook(receivers.url("new"))
    for _ in range(2):
        acme.publish()
        stack.settle()
    assert [each.queue for each in receivers.at("new")] == ["slow", "delivery"]


def test_tickets_are_grouped_by_tenant(stack, acme, other, receivers):
    for customer in (acme, acme, other):
        customer.webhook(receivers.url("any"))
    acme.publish(), other.publish()
    stack.poll("ingest")
    first, second, third = (message.group for message in stack.messages("delivery"))
    assert first == second != third


def test_a_slow_webhooks_retries_do_not_hold_the_retry_queues_workers(stack, acme, receivers):
    acme.webhook(receivers.url("slow", lambda: answer(500, seconds=10)), retry_schedule=[5, 5])
    acme.publish()
    stack.run_for(MINUTE)
    assert [each.queue for each in receivers.arrivals] == ["delivery", "slow", "slow"]


def test_only_a_run_of_quick_answers_brings_a_webhook_back(stack, acme, receivers):
    run = lanes.QUICK_RUN
    seconds = iter([10, *[0.1] * (run - 1), 1.5, *[0.1] * (run + 1)])
    acme.webhook(receivers.url("hook", lambda: answer(seconds=next(seconds))))
    for _ in range(2 * run + 2):
        acme.publish()
        stack.settle()
    assert [each.queue for each in receivers.arrivals] == ["delivery", *["slow"] * 2 * run, "delivery"]


def test_a_timeout_makes_a_webhook_slow_however_short_it_is(stack, acme, receivers):
    outcomes = cycle([Outcome(None, "timed out", 1000, timed_out=True), answer()])
    acme.webhook(receivers.url("hook", lambda: next(outcomes)), timeout=1)
    acme.publish()
    stack.run_for(MINUTE)
    assert [each.queue for each in receivers.arrivals] == ["delivery", "slow"]


def test_other_workers_learn_of_a_slow_receiver_before_it_has_answered(stack, acme, receiver, monkeypatch):
    monkeypatch.setattr(lanes, "SLOW_SECONDS", 0.01)
    marked, known_in_time = threading.Event(), []

    def watch(operation, request, perform):
        result = perform(**request)
        if operation == "put_item" and '"slow":{"1"' in request["Item"]["doc"]["S"]:
            marked.set()
        return result

    receiver.answer(lambda request: known_in_time.append(marked.wait(10)) or 200)
    acme.webhook(receiver)
    acme.publish()
    stack.intercept = watch
    stack.settle()
    assert known_in_time == [True]


def test_a_shortage_of_our_own_uses_no_attempt(stack, acme, receivers):
    short = Outcome(None, "no thread was free", 0, ours=True)
    outcomes = iter([short, short, answer()])
    webhook = acme.webhook(receivers.url("hook", lambda: next(outcomes)), retry_schedule=[])
    event_id = acme.publish()
    stack.run_for(HOUR)
    delivery = acme.delivery(webhook, event_id)
    assert (delivery["status"], delivery["attempt_count"]) == ("delivered", 1)


def test_quick_answers_in_the_slow_lane_write_nothing_to_the_tenant(stack, acme, receivers):
    seconds = iter([10])
    acme.webhook(receivers.url("hook", lambda: answer(seconds=next(seconds, 0.1))))
    for _ in range(lanes.QUICK_RUN):
        acme.publish()
        stack.settle()
    written = [request["Item"]["pk"]["S"] for name, request in stack.calls if name == "put_item"]
    assert written.count("TENANT#acme") == 1


def crowd_out_a_quick_webhook(stack, acme, receivers):
    """Returns so many slow webhooks that their tenant's quick one has joined them."""
    slow = [acme.webhook(receivers.url("slow", slowly), ["order.*"]) for _ in range(20)]
    acme.webhook(receivers.url("quick"), ["user.*"])
    for kind in ("order.paid", "user.created"):
        acme.publish(kind)
        stack.settle()
    assert lane_of_the_next(stack, acme, receivers, "user.created") == "slow"
    return slow


def lane_of_the_next(stack, acme, receivers, kind="order.paid"):
    acme.publish(kind)
    stack.settle()
    return receivers.arrivals[-1].queue


@pytest.mark.parametrize("end", ["deleted", "disabled", "paused", "moved"])
def test_slow_webhooks_that_are_no_longer_called_let_a_quick_one_back(stack, acme, receivers, end):
    for webhook in crowd_out_a_quick_webhook(stack, acme, receivers):
        change = {"url": receivers.url("elsewhere")} if end == "moved" else {"state": end}
        acme.delete(webhook) if end == "deleted" else acme.change(webhook, **change)
    assert lane_of_the_next(stack, acme, receivers, "user.created") == "delivery"


def test_slow_webhooks_without_events_for_a_day_let_a_quick_one_back(stack, acme, receivers):
    crowd_out_a_quick_webhook(stack, acme, receivers)
    stack.skip(DAY)
    assert [lane_of_the_next(stack, acme, receivers, "user.created") for _ in range(2)][-1] == "delivery"


def test_the_marks_that_an_earlier_release_left_of_deleted_webhooks_do_not_count(stack, acme, receivers):
    acme.webhook(receivers.url("quick"))
    table, marks = stack.services.table, dict.fromkeys(range(100, 120), int(time.time()))
    table.write(tenants.put(replace(tenants.get(table, "acme"), slow=marks))[0])
    assert lane_of_the_next(stack, acme, receivers) == "delivery"


def test_a_slow_webhook_stays_slow_over_a_pause_and_proves_a_new_url_with_one_answer(stack, acme, receivers):
    webhook = acme.webhook(receivers.url("slow", slowly))
    assert lane_of_the_next(stack, acme, receivers) == "delivery"
    acme.change(webhook, state="paused"), acme.change(webhook, state="active")
    assert [lane_of_the_next(stack, acme, receivers) for _ in range(2)] == ["slow", "slow"]
    acme.change(webhook, url=receivers.url("quick"))
    assert [lane_of_the_next(stack, acme, receivers) for _ in range(2)] == ["slow", "delivery"]
