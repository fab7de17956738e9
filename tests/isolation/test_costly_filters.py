"""A filter's result depends on no other webhook, and its cost falls on its own delivery."""

from hookyard.expressions import evaluation
from hookyard.models.times import HOUR
from tests.support.customer import ok

LINES = {"lines": [{"qty": 1}] * 2999 + [{"qty": 2}]}
RUNAWAY = "lines[?" + " && ".join(["qty"] * 40) + "]"


def test_a_costly_filter_matches_however_many_other_webhooks_have_filters(stack, acme, receivers):
    acme.webhook(receivers.url("costly"), filter="lines[?qty > `1`]")
    lines = {"lines": [{"qty": 2}] * 3000}
    first = acme.publish(data=lines)
    stack.settle()
    for _ in range(59):
        acme.webhook(receivers.url("others"), filter="kind == 'other'")
    acme.webhook(receivers.url("last"), filter="length(lines) > `5`")
    second = acme.publish(data=lines)
    stack.settle()
    assert [(each.name, each.event) for each in receivers.arrivals] == [
        ("costly", first),
        ("costly", second),
        ("last", second),
    ]
    assert {each.queue for each in receivers.at("costly")} == {"slow"}


def test_a_costly_filter_that_does_not_match_leaves_no_delivery_and_says_so(stack, acme, receivers):
    webhook = acme.webhook(receivers.url("hook"), filter="lines[?qty > `2`]")
    event_id = acme.publish(data=LINES)
    stack.run_for(HOUR)
    ok(acme.post("/webhooks/1/recover", {"since": 0}), 202)
    stack.run_for(HOUR)
    event = acme.get(f"/events/{event_id}")
    assert (receivers.arrivals, event["deliveries"], acme.deliveries(webhook)) == ([], [], [])
    assert acme.deliveries(webhook, status="cancelled") == []
    assert event["skipped"] == [{"webhook_id": 1, "reason": "filter"}]


def test_a_filter_that_runs_out_of_steps_fails_its_delivery_with_the_reason(stack, acme, receivers):
    webhook = acme.webhook(receivers.url("hook"), filter=RUNAWAY)
    event_id = acme.publish(data=LINES)
    stack.settle()
    delivery = acme.delivery(webhook, event_id)
    assert (delivery["status"], delivery["attempt_count"]) == ("failed", 0)
    assert "too many steps" in delivery["reason"]
    assert [report["error"] for report in stack.reports("delivery.failed")] == [delivery["reason"]]

    ok(acme.post(f"/webhooks/1/deliveries/{event_id}/resend"), 202)
    stack.settle()
    assert receivers.events("hook") == [event_id]


def test_fanout_gives_an_events_filters_a_few_thousand_steps_in_all(stack, acme, receivers, monkeypatch):
    for _ in range(10):
        acme.webhook(receivers.url("hook"), filter=RUNAWAY)
    acme.publish(data={"lines": [{"qty": 1}] * 200})
    steps, spend = [], evaluation.Budget.spend
    monkeypatch.setattr(evaluation.Budget, "spend", lambda self, n: (steps.append(n), spend(self, n)))
    stack.poll("ingest")
    assert 0 < sum(steps) < 2500
    stack.settle()
    assert len(receivers.arrivals) == 10


def test_a_paused_webhook_holds_only_what_its_costly_filter_matches(stack, acme, receivers):
    webhook = acme.webhook(receivers.url("hook"), filter="lines[?qty > `1`]", state="paused")
    matching, _ = acme.publish(data=LINES), acme.publish(data={"lines": [{"qty": 1}] * 500})
    stack.settle()
    assert [(row["event_id"], row["status"]) for row in acme.deliveries(webhook)] == [(matching, "held")]
    acme.change(webhook, state="active", filter=None)
    stack.settle()
    assert receivers.events("hook") == [matching]
