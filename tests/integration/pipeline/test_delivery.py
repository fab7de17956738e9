"""An event's way to a receiver, watched from the receiver's side."""

import time
from datetime import datetime
from itertools import pairwise

import pytest
import standardwebhooks
import svix

from hookyard.models.times import DAY, HOUR, MINUTE
from tests.support.customer import Customer, ok
from tests.support.receiver import Reply


def gaps(receiver):
    return [later.at - earlier.at for earlier, later in pairwise(receiver.requests)]


@pytest.mark.parametrize("verifier", [standardwebhooks.Webhook, svix.Webhook])
def test_an_event_arrives_signed_over_https(stack, acme, receiver, verifier):
    webhook = acme.webhook(receiver)
    event_id = acme.publish("order.paid", {"total": "19.90"}, timestamp="2026-01-05T11:30:00+02:00")
    stack.settle()

    [request] = receiver.requests
    verifier(webhook["secret"]).verify(request.body, dict(request.headers))
    assert (
        request.body == b'{"type":"order.paid","timestamp":"2026-01-05T09:30:00Z","data":{"total": "19.90"}}'
    )
    assert request.headers["webhook-id"] == event_id
    assert request.headers["content-type"] == "application/json"
    delivery = acme.delivery(webhook, event_id)
    assert (delivery["status"], delivery["attempt_count"], delivery["next_attempt_at"]) == (
        "delivered",
        1,
        None,
    )
    assert delivery["attempts"][0]["status_code"] == 200
    assert acme.read(webhook)["health"] == "success"


def test_an_event_reaches_only_its_tenants_webhooks_that_want_it(stack, acme, receiver):
    for path, events in {
        "/all": ["*"],
        "/prefix": ["order.*"],
        "/exact": ["order.paid"],
        "/no": ["order"],
    }.items():
        acme.webhook(receiver.url(path), events)
    Customer(stack, "other").webhook(receiver.url("/other"))
    acme.publish("order.paid")
    stack.settle()
    assert sorted(request.path for request in receiver.requests) == ["/all", "/exact", "/prefix"]


def test_a_new_webhook_gets_the_very_next_event(stack, acme, receiver):
    acme.webhook(receiver.url("/first"))
    acme.publish()
    stack.settle()
    acme.webhook(receiver.url("/second"))
    acme.publish()
    stack.settle()
    assert sorted(request.path for request in receiver.requests) == ["/first", "/first", "/second"]


def test_a_dead_receiver_gets_the_ten_standard_attempts_on_time(stack, acme, receiver):
    receiver.answer(500)
    webhook = acme.webhook(receiver)
    event_id = acme.publish()

    stack.run_for(10 * MINUTE)
    assert (len(receiver.requests), len(stack.queued("retry")), stack.queued("delivery")) == (3, 1, [])
    stack.run_for(HOUR)
    assert (len(receiver.requests), stack.queued("retry")) == (4, [])
    stack.run_for(4 * DAY)

    waits = [5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, 24 * HOUR]
    for gap, wait in zip(gaps(receiver), waits, strict=True):
        assert 0.9 * wait <= gap <= 1.1 * wait + 5
    delivery = acme.delivery(webhook, event_id)
    assert (delivery["status"], delivery["attempt_count"], len(delivery["attempts"])) == ("failed", 10, 10)
    assert acme.read(webhook)["health"] == "failed"
    [report] = stack.reports("delivery.failed")
    assert (report["tenant"], report["event_id"], report["status_code"]) == ("acme", event_id, 500)


def test_a_later_retry_waits_on_the_visibility_timeout(stack, acme, receiver):
    receiver.answer(500, 500, 200)
    acme.webhook(receiver, retry_schedule=[5, 600])
    acme.publish()
    stack.run_for(HOUR)
    hidden = [
        request["VisibilityTimeout"] for name, request in stack.calls if name == "change_message_visibility"
    ]
    assert hidden == [pytest.approx(600, abs=5)]
    assert gaps(receiver) == [pytest.approx(7, abs=2), pytest.approx(602, abs=2)]


def test_a_webhook_failing_for_an_hour_keeps_no_tickets(stack, acme, receiver):
    receiver.answer(500)
    acme.webhook(receiver, retry_schedule=[600])
    acme.publish()
    stack.run_for(HOUR + MINUTE)
    acme.publish()
    stack.settle()
    assert (len(receiver.requests), stack.queued("retry")) == (3, [])
    stack.run_for(HOUR)
    assert gaps(receiver)[-1] == pytest.approx(602, abs=2)


def test_a_retry_has_the_same_bytes_and_a_fresh_signature(stack, acme, receiver):
    receiver.answer(500, 200)
    webhook = acme.webhook(receiver)
    acme.publish_text('{"z":1,"a":2}')
    stack.run_for(10)

    first, second = receiver.requests
    assert first.body == second.body
    assert first.body.endswith(b'"data":{"z":1,"a":2}}')
    assert first.headers["webhook-id"] == second.headers["webhook-id"]
    assert int(first.headers["webhook-timestamp"]) < int(second.headers["webhook-timestamp"])
    for request in (first, second):
        standardwebhooks.Webhook(webhook["secret"]).verify(request.body, dict(request.headers))


def test_a_waiting_delivery_says_when_its_next_attempt_comes(stack, acme, receiver):
    receiver.answer(Reply(503, body=b"down for a moment"))
    webhook = acme.webhook(receiver, retry_schedule=[120])
    event_id = acme.publish()
    stack.settle()
    delivery = acme.delivery(webhook, event_id)
    assert (delivery["status"], delivery["attempts"][0]["response"]) == ("retrying", "down for a moment")
    assert datetime.fromisoformat(delivery["next_attempt_at"]).timestamp() == pytest.approx(
        time.time() + 120, abs=5
    )
    assert acme.read(webhook)["health"] == "retrying"


def test_an_empty_schedule_means_one_attempt(stack, acme, receiver):
    receiver.answer(500)
    webhook = acme.webhook(receiver, retry_schedule=[])
    event_id = acme.publish()
    stack.run_for(DAY)
    assert (len(receiver.requests), acme.delivery(webhook, event_id)["status"]) == (1, "failed")


def test_410_disables_the_webhook_and_cancels_what_waits(stack, acme, receiver):
    receiver.answer(500, 410)
    webhook = acme.webhook(receiver, retry_schedule=[2 * HOUR])
    waiting = acme.publish()
    stack.settle()
    gone = acme.publish()
    stack.settle()
    acme.publish()
    stack.run_for(DAY)

    assert len(receiver.requests) == 2
    assert {d["event_id"]: d["status"] for d in acme.deliveries(webhook)} == {
        waiting: "cancelled",
        gone: "failed",
    }
    shown = acme.read(webhook)
    assert (shown["state"], shown["disabled_reason"]) == ("disabled", "the receiver answered 410 Gone")
    assert [report["webhook_id"] for report in stack.reports("webhook.disabled")] == [webhook["id"]]


def test_410_from_a_url_that_was_replaced_meanwhile_disables_nothing(stack, acme, receiver):
    webhook = acme.webhook(receiver)
    receiver.answer(lambda request: acme.change(webhook, url=receiver.url("/new")) and 410)
    acme.publish()
    stack.settle()
    assert acme.read(webhook)["state"] == "active"


def test_retry_goes_to_the_url_the_webhook_has_now(stack, acme, receiver):
    receiver.answer(500, 200)
    webhook = acme.webhook(receiver.url("/old"))
    acme.publish()
    stack.settle()
    secret = "whsec_" + "B" * 32
    acme.change(webhook, url=receiver.url("/new"), secret=secret, headers={"X-Team": "blue"})
    stack.run_for(10)
    retry = receiver.requests[1]
    assert (retry.path, retry.headers["X-Team"]) == ("/new", "blue")
    standardwebhooks.Webhook(secret).verify(retry.body, dict(retry.headers))


@pytest.mark.parametrize("wait", [5, 2 * HOUR], ids=["on the queue", "in the table"])
@pytest.mark.parametrize("change", ["delete", "disable", "disable and enable", "delete the tenant"])
def test_no_request_follows_once_the_webhook_is_stopped(stack, acme, receiver, change, wait):
    receiver.answer(500)
    webhook = acme.webhook(receiver, retry_schedule=[wait])
    event_id = acme.publish()
    stack.settle()
    if change == "delete":
        acme.delete(webhook)
    elif change == "delete the tenant":
        ok(stack.api.delete(acme.path), 204)
    else:
        acme.change(webhook, state="disabled")
        if change == "disable and enable":
            acme.change(webhook, state="active")
    stack.run_for(DAY)
    assert len(receiver.requests) == 1
    if change != "delete the tenant":
        assert [d["status"] for d in acme.get(f"/events/{event_id}")["deliveries"]] == ["cancelled"]


def test_a_success_is_recorded_though_the_webhook_was_disabled_during_it(stack, acme, receiver):
    webhook = acme.webhook(receiver)

    def disable_first(request):
        acme.change(webhook, state="disabled")
        stack.poll("job"), stack.poll("job")
        return 200

    receiver.answer(500, disable_first)
    event_id = acme.publish()
    stack.run_for(10)
    assert acme.delivery(webhook, event_id)["status"] == "delivered"


def test_a_paused_webhook_holds_deliveries_and_sends_them_on_resume(stack, acme, receiver):
    webhook = acme.webhook(receiver, state="paused")
    ids = acme.publish_many(12)
    stack.run_for(2 * DAY)
    assert receiver.requests == []
    assert len(acme.deliveries(webhook, status="held")) == 12

    acme.change(webhook, state="active")
    stack.settle()
    assert sorted(request.headers["webhook-id"] for request in receiver.requests) == sorted(ids)
    stack.run_for(DAY)
    assert len(receiver.requests) == 12
    assert not [item for item in stack.items() if "dsk" in item]


def test_a_lost_ticket_is_issued_again(stack, acme, receiver):
    receiver.answer(500, 200)
    webhook = acme.webhook(receiver)
    event_id = acme.publish()
    stack.settle()
    stack.sqs.purge_queue(QueueUrl=stack.queues["retry"])
    stack.run_for(15 * MINUTE)
    assert acme.delivery(webhook, event_id)["status"] == "delivered"


def test_no_attempt_starts_that_the_invocation_cannot_finish(stack, acme, receiver):
    acme.webhook(receiver.url("/slow"), timeout=40)
    acme.webhook(receiver.url("/quick"), timeout=5)
    acme.publish()
    stack.poll("ingest")
    stack.poll("delivery", seconds=30)
    assert [request.path for request in receiver.requests] == ["/quick"]
    stack.run_for(2)
    assert [request.path for request in receiver.requests] == ["/quick", "/slow"]


def test_a_success_writes_the_delivery_alone_once_the_webhook_is_healthy(stack, acme, receiver):
    acme.webhook(receiver)
    acme.publish()
    stack.settle()
    acme.publish()
    stack.poll("ingest")
    stack.calls.clear()
    stack.poll("delivery")
    assert [name for name, _ in stack.calls] == ["batch_get_item", "put_item"]
    assert not {"lpk", "dpk"} & stack.calls[1][1]["Item"].keys()
