"""An event's way to a receiver, with each fault at each call in turn."""

from hookyard.models.times import DAY, HOUR
from tests.reliability.crash_points import at_every_call


def failing(rig, times):
    """A receiver that fails until the table has counted this many attempts."""

    def answer(*key):
        delivery = rig.latest(*key)
        return 500 if (delivery.attempt_count if delivery else 0) < times else 200

    return answer


def test_published_events_reach_every_webhook(rig):
    webhooks = [rig.webhook(), rig.webhook()]

    def check():
        for webhook in webhooks:
            assert rig.statuses(webhook) == {"a": "delivered", "b": "delivered"}
            assert {len(rig.arrivals(webhook, event)) for event in "ab"} <= {1, 2}

    at_every_call(rig, lambda: rig.publish("a", "b"), check)


def test_retries_on_the_queue_end_in_success_and_a_healthy_webhook(rig):
    webhook = rig.webhook(retry_schedule=[5, 600])
    rig.answer = failing(rig, 2)
    rig.publish("a")
    rig.poll("ingest")

    def check():
        delivery = rig.latest(webhook, "a")
        assert (delivery.status, delivery.attempt_count) == ("delivered", 3)
        assert len(rig.arrivals(webhook, "a")) <= 4
        # A streak that stayed would disable the webhook at its first failure five days on.
        assert rig.latest(webhook).health.failing_since is None

    at_every_call(rig, rig.settle, check)


def test_a_long_wait_is_handed_to_the_table_and_woken(rig):
    webhook = rig.webhook(retry_schedule=[2 * HOUR])
    rig.answer = failing(rig, 1)
    rig.publish("a")
    rig.poll("ingest")

    def check():
        first, second = rig.latest(webhook, "a").attempts
        assert second.success
        assert second.at - first.at < 2 * HOUR + 12 * 60

    at_every_call(rig, rig.settle, check)


def test_a_delivery_that_runs_out_of_attempts_is_reported(rig):
    webhook = rig.webhook(retry_schedule=[5])
    rig.answer = lambda *_: 500
    rig.publish("a")
    rig.settle()

    def check():
        assert rig.statuses(webhook) == {"a": "failed"}
        reports = {
            (r["event_id"], r["attempt_count"], r["status_code"]) for r in rig.reports("delivery.failed")
        }
        assert reports == {("a", 2, 500)}

    at_every_call(rig, rig.settle, check)


def test_a_line_behind_a_rate_limit_is_worked_off(rig):
    webhook = rig.webhook(rate_limit=0.01)
    rig.publish("a", "b", "c")
    rig.poll("ingest")

    def check():
        assert rig.statuses(webhook) == dict.fromkeys("abc", "delivered")

    at_every_call(rig, rig.settle, check)


def test_a_resend_arrives(rig):
    webhook = rig.webhook(retry_schedule=[])
    rig.answer = failing(rig, 1)
    rig.publish("a")
    rig.settle()

    def check():
        assert rig.statuses(webhook) == {"a": "delivered"}

    at_every_call(rig, lambda: rig.resend(webhook, "a"), check)


def test_a_delivery_held_to_its_deadline_is_failed_and_keeps_its_event(rig):
    webhook = rig.webhook(state="paused")
    rig.publish("a")
    rig.run_for(29 * DAY)

    def check():
        rig.skip(5 * DAY)
        assert [each["status"] for each in rig.acme.get("/events/a")["deliveries"]] == ["failed"]
        assert not rig.arrivals(webhook, "a")

    at_every_call(rig, rig.settle, check)


def test_an_event_that_cannot_be_used_is_kept_and_reported(rig):
    rig.put_on_bus({"tenant": "nobody", "id": "a", "data": 1})

    def check():
        assert {each["event"]["detail"]["id"] for each in rig.queued("rejected")} == {"a"}
        assert {each["event_id"] for each in rig.reports("event.rejected")} == {"a"}

    at_every_call(rig, rig.settle, check)
