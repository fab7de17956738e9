"""Whatever filters and transforms cost, a batch stays within its memory, and sends or ends something."""

import threading

import pytest

from hookyard.events import routing
from hookyard.expressions.transforms import rendering
from hookyard.models.times import HOUR
from hookyard.webhooks import attempts
from tests.isolation.test_large_batches import LINES, counting_down, taking
from tests.support.batches import run_batch

EVENT_IN_EACH_LINE = {"body": {"$each": "data.lines", "$as": {"line": "{{ item }}", "event": "{{ data }}"}}}


def test_a_transform_that_writes_much_of_a_small_event_waits_for_its_turn(stack, acme, receiver, monkeypatch):
    for _ in range(2):
        acme.webhook(receiver, transform=EVENT_IN_EACH_LINE)
    acme.publish(data={"lines": [1] * 32, "numbers": [0] * 2000})
    render, budgets = rendering.render, []

    def noting(transform, tenant_id, event, steps):
        body = render(transform, tenant_id, event, steps)
        budgets.append(steps)
        return body

    monkeypatch.setattr(rendering, "render", noting)
    stack.settle()
    assert (budgets, len(receiver.requests)) == ([None, None], 2)


def test_light_transforms_stop_while_there_is_time_to_send_what_is_ready(stack, acme, receivers, monkeypatch):
    acme.webhook(receivers.url("hook"), timeout=40, transform={"body": "{{ id }}"})
    published = acme.publish_many(9)
    run_batch(stack, "ingest")
    monkeypatch.setattr(attempts, "body_of", taking(stack, 2, attempts.body_of))

    run_batch(stack, "delivery", counting_down(60))

    assert len(receivers.arrivals) == 5
    stack.run_for(HOUR)
    assert receivers.events("hook") == sorted(published)


def test_other_webhooks_filters_do_not_come_between_a_filter_and_its_transform(
    stack, acme, receivers, monkeypatch
):
    for number in range(5):
        url, fields = (
            receivers.url(f"hook{number}"),
            {"filter": "lines[?qty]", "transform": {"body": "{{ id }}"}},
        )
        acme.webhook(url, timeout=40, **fields)
    acme.publish(data=LINES)
    run_batch(stack, "ingest")
    order, decide, body_of = [], routing.decide, attempts.body_of

    def noting(work):
        return lambda *given: order.append(threading.get_ident()) or work(*given)

    monkeypatch.setattr(routing, "decide", noting(taking(stack, 5, decide)))
    monkeypatch.setattr(attempts, "body_of", noting(body_of))

    run_batch(stack, "slow", counting_down(60))

    assert order[::2] == order[1::2]
    assert receivers.arrivals


@pytest.mark.parametrize("slow_step", ["body_of", "get_ready"])
@pytest.mark.parametrize("webhooks", [1, 3])
def test_the_first_attempt_gets_the_time_that_is_left_if_the_batchs_work_made_it_late(
    stack, acme, receiver, monkeypatch, slow_step, webhooks
):
    for _ in range(webhooks):
        acme.webhook(receiver, timeout=40, transform={"body": "{{ id }}"})
    acme.publish(data=LINES)
    run_batch(stack, "ingest")
    timeouts, send = [], stack.services.sender.send
    monkeypatch.setattr(attempts, slow_step, taking(stack, 13, getattr(attempts, slow_step)))
    monkeypatch.setattr(
        stack.services.sender, "send", lambda request: timeouts.append(request.timeout) or send(request)
    )

    run_batch(stack, "delivery", counting_down(60))

    assert len(receiver.requests) == 1
    assert timeouts[0] <= 60 - 13 - 8
