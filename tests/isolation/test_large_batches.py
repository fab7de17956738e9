"""A batch of 100 fits its function, and what does not fit waits at its own tenant's cost."""

import time

import pytest

from hookyard import attempts
from hookyard.models import limits
from hookyard.models.times import HOUR
from hookyard.pipeline import fanout, routing
from tests.support.batches import run_batch

LINES = {"lines": [{"qty": 2}] * 300}


def counting_down(seconds):
    ends_at = time.time() + seconds
    return lambda: ends_at - time.time()


def taking(stack, seconds, function):
    def slowly(*arguments):
        stack.skip(seconds)
        return function(*arguments)

    return slowly


def test_fanout_stops_in_time_and_only_the_tenant_with_most_tickets_waits(
    stack, acme, other, receivers, monkeypatch
):
    monkeypatch.setattr(fanout, "_TICKETS_IN_A_ROUND", 20)
    for _ in range(5):
        acme.webhook(receivers.url("heavy"))
    other.webhook(receivers.url("light"))
    heavy, light = acme.publish_many(20), other.publish_many(3)
    queue, time_left = stack.yard.delivery_queue, counting_down(20)
    monkeypatch.setattr(queue, "send_all", taking(stack, 6, queue.send_all))

    run_batch(stack, "ingest", time_left)

    assert time_left() == pytest.approx(8)
    assert {message["detail"]["tenant"] for message in stack.queued("ingest")} == {"acme"}
    stack.run_for(HOUR)
    assert (receivers.events("heavy"), receivers.events("light")) == (sorted(heavy * 5), sorted(light))


@pytest.mark.parametrize(
    ("fields", "costly", "queue"),
    [
        ({"filter": "lines[?qty > `1`]"}, (routing, "decide"), "slow"),
        ({"transform": {"body": "{{ data }}"}}, (attempts, "body_of"), "delivery"),
    ],
)
def test_costly_work_stops_while_there_is_time_to_send_what_is_ready(
    stack, acme, receivers, monkeypatch, fields, costly, queue
):
    webhook = acme.webhook(receivers.url("hook"), timeout=30, **fields)
    published = [acme.publish(data=LINES) for _ in range(20)]
    run_batch(stack, "ingest")
    monkeypatch.setattr(*costly, taking(stack, 3, getattr(*costly)))
    time_left = counting_down(60)

    run_batch(stack, queue, time_left)

    assert len(receivers.arrivals) == 6
    assert time_left() > 30 + 8
    stack.run_for(HOUR)
    assert receivers.events("hook") == sorted(published)
    assert {each["attempt_count"] for each in acme.deliveries(webhook)} == {1}


def test_a_slow_transform_does_not_bring_throttled_requests_closer(stack, acme, receivers, monkeypatch):
    acme.webhook(receivers.url("hook"), rate_limit=1, transform={"body": "{{ data }}"})
    published, seconds, body_of = acme.publish_many(4), iter([0.9]), attempts.body_of
    monkeypatch.setattr(attempts, "body_of", lambda *given: taking(stack, next(seconds, 0), body_of)(*given))
    stack.run_for(HOUR)
    assert receivers.events("hook") == sorted(published)
    assert receivers.closest("hook") >= 1 - 0.001


def test_a_batch_holds_ten_large_bodies_of_a_tenant_and_another_still_gets_its_own(
    stack, acme, other, receivers
):
    transform, data = {"body": ["{{ data }}"] * 5}, "x" * (limits.DATA_BYTES // 4)
    acme.webhook(receivers.url("many"), transform=transform)
    other.webhook(receivers.url("one"), transform=transform)
    published = [acme.publish(data=data) for _ in range(12)]
    other.publish(data=data)
    run_batch(stack, "ingest")

    run_batch(stack, "delivery")

    assert (len(receivers.at("many")), len(receivers.at("one"))) == (10, 1)
    stack.run_for(HOUR)
    assert receivers.events("many") == sorted(published)
