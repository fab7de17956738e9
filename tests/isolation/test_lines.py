"""Nothing waits for turns that will not be used, and a slow queue does not slow a line."""

import time

import pytest

from hookyard.models.times import HOUR, MINUTE
from tests.isolation.conftest import answer
from tests.isolation.test_pace import ROUNDING, limit
from tests.support.customer import ok


def erase(stack, customer, event_ids):
    for event_id in event_ids:
        ok(stack.api.delete(f"{customer.path}/events/{event_id}/data"), 204)


@pytest.mark.parametrize("end", ["paused", "unverified", "exhausted", "erased"])
def test_nobody_waits_in_a_tenants_line_behind_what_is_not_being_sent(stack, acme, receivers, end):
    limit(stack, acme, limits={"rate": 0.1})
    outcomes = iter([answer(), answer(500 if end == "exhausted" else 200)])
    url = receivers.url("noisy", lambda: next(outcomes, answer()))
    noisy = acme.webhook(url, ["booking.*"], profile="resource-guru", retry_schedule=[])
    acme.webhook(receivers.url("quiet"), ["user.*"])
    published, _ = acme.publish_many(50, "booking.create"), acme.publish("user.created")
    stack.settle()
    match end:
        case "paused":
            acme.change(noisy, state="paused")
        case "unverified":
            stack.services.sender.vet = lambda *_, **__: None
            acme.change(noisy, require_verification=True)
        case "erased":
            erase(stack, acme, published)
    acme.publish("user.created")
    stack.run_for(45)
    assert len(receivers.at("quiet")) == 2
    assert acme.deliveries(noisy, status="pending") == []


@pytest.mark.parametrize("own_limit", [None, 0.05])
@pytest.mark.parametrize("pause", [0, MINUTE])
def test_a_resumed_backlog_does_not_wait_behind_its_own_old_turns(stack, acme, receivers, pause, own_limit):
    limit(stack, acme, limits={"rate": 0.1})
    webhook = acme.webhook(receivers.url("hook"), rate_limit=own_limit)
    published, gap = acme.publish_many(30), 1 / (own_limit or 0.1)
    stack.settle()
    acme.change(webhook, state="paused")
    if pause:
        stack.run_for(pause)
    acme.change(webhook, state="active")
    stack.run_for(32 * gap)
    assert (receivers.events("hook"), receivers.closest("hook") >= gap - ROUNDING) == (
        sorted(published),
        True,
    )


def test_a_suspension_leaves_no_unused_turns_behind(stack, acme, receivers):
    limit(stack, acme, limits={"rate": 0.1})
    acme.webhook(receivers.url("hook"))
    published = acme.publish_many(30)
    stack.settle()
    limit(stack, acme, state="suspended")
    stack.run_for(100)
    limit(stack, acme, state="active")
    stack.run_for(310)
    assert receivers.events("hook") == sorted(published)


def test_erased_events_give_up_their_turns_in_a_webhooks_own_line(stack, acme, receivers):
    acme.webhook(receivers.url("hook"), rate_limit=0.1)
    published = acme.publish_many(40)
    stack.settle()
    kept = acme.publish()
    stack.settle()
    erase(stack, acme, published)
    stack.run_for(30)
    assert kept in receivers.events("hook")


def test_a_few_unused_turns_do_not_move_a_long_line(stack, acme, receivers):
    limit(stack, acme, limits={"rate": 0.1})
    small = acme.webhook(receivers.url("small"), ["user.*"])
    acme.webhook(receivers.url("large"), ["order.*"])
    published, _ = acme.publish_many(60), acme.publish_many(3, "user.created")
    stack.settle()
    stack.calls.clear()
    acme.delete(small)
    stack.settle()
    assert "#W2#" not in str(stack.calls)
    stack.run_for(HOUR)
    assert receivers.events("large") == sorted(published)


def poll_every_20_seconds(stack, until):
    """As Lambda may when it has a batch window and little to do."""
    began = time.time()
    for queue in ("ingest", "delivery"):
        while stack.poll(queue):
            pass
    for tick in range(1, 100):
        stack.skip(max(0, began + 20 * tick - time.time()))
        if tick % 3 == 0:
            stack.wake()
        if records := stack.receive("retry", 100):
            stack.process("retry", records)
        if until():
            break
    return time.time() - began


def test_a_line_keeps_its_pace_when_its_tickets_come_in_bunches(stack, acme, receivers):
    acme.webhook(receivers.url("hook"), rate_limit=1)
    published = acme.publish_many(150)
    assert poll_every_20_seconds(stack, lambda: len(receivers.arrivals) == 150) <= 150 + 40
    assert (receivers.events("hook"), receivers.closest("hook") >= 1 - ROUNDING) == (sorted(published), True)


def test_a_tenants_line_keeps_its_pace_when_its_tickets_come_in_bunches(stack, acme, receivers):
    limit(stack, acme, limits={"rate": 1})
    for _ in range(10):
        acme.webhook(receivers.url("hook"))
    acme.publish_many(10)
    stack.services.clock.sleep = lambda _: None  # The webhooks' threads all book before any has slept.
    assert poll_every_20_seconds(stack, lambda: len(receivers.arrivals) == 100) <= 100 + 40


@pytest.mark.parametrize("change", ["pause", "suspend", "erase"])
def test_a_worker_that_has_slept_long_for_a_turn_heeds_what_changed_meanwhile(stack, acme, receivers, change):
    def change_at_the_second_request():
        if len(receivers.arrivals) == 2:
            match change:
                case "pause":
                    acme.change({"id": 1}, state="paused")
                case "suspend":
                    limit(stack, acme, state="suspended")
                case "erase":
                    erase(stack, acme, published)
        return answer()

    acme.webhook(receivers.url("hook", change_at_the_second_request), rate_limit=0.25)
    published = acme.publish_many(6)
    stack.settle()
    stack.skip(21)
    stack.run_for(MINUTE)
    assert len(receivers.arrivals) == 2


def test_only_one_worker_sleeps_long_at_a_gate(stack, acme, receivers):
    slept = []

    def poll_as_another_worker():
        if len(receivers.arrivals) == 2:
            stack.services.table.recent.clear()
            began = time.time()
            slept.append((stack.poll("retry"), time.time() - began))
        return answer()

    acme.webhook(receivers.url("hook", poll_as_another_worker), rate_limit=0.5)
    acme.publish_many(21)
    stack.settle()
    stack.skip(41)
    stack.poll("retry")
    assert slept == [(10, 0)]


def test_recovered_deliveries_do_not_wait_behind_the_turns_that_they_had(stack, acme, receivers):
    outcomes = iter([answer(500)] * 20)
    webhook = acme.webhook(receivers.url("hook", lambda: next(outcomes, answer())), retry_schedule=[60])
    acme.publish_many(20)
    stack.settle()
    acme.change(webhook, rate_limit=0.1)
    stack.run_for(61)
    ok(acme.post("/webhooks/1/recover", {"retrying": True}), 202)
    stack.run_for(22 * 10)
    assert len(acme.deliveries(webhook, status="delivered")) == 20
