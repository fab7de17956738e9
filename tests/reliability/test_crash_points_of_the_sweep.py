"""Closing the books, with each fault at each call in turn. Every audit recounts the statistics."""

import time

from hookyard.models.times import HOUR, MINUTE
from tests.reliability.crash_points import at_every_call


def test_deliveries_whose_tickets_were_purged_are_written_and_sent(rig):
    webhook = rig.webhook()
    rig.publish("a", "b")
    rig.poll("ingest")
    rig.purge("delivery")
    purged_at = time.time()

    def check():
        assert rig.statuses(webhook) == {"a": "delivered", "b": "delivered"}
        # 15 minutes, and another ten if the fault cost it its new ticket too.
        assert all(rig.arrivals(webhook, event)[0].at - purged_at < 26 * MINUTE for event in "ab")

    at_every_call(rig, rig.settle, check)


def test_a_minute_too_large_for_one_step_is_swept_by_a_job(rig, monkeypatch):
    monkeypatch.setattr("hookyard.statistics.counting._EVENTS_A_STEP", 2)
    webhook = rig.webhook()
    rig.publish(*"abc")
    rig.settle()

    def check():
        assert (
            rig.acme.get(f"/webhooks/{webhook}/statistics", since=int(rig.began))["totals"]["delivered"] == 3
        )
        assert any("JOB#sweep" in change.key[0] for change in rig.table.changes)

    at_every_call(rig, rig.settle, check)


def test_a_closed_minute_is_counted_again_when_a_retry_ends_hours_later(rig):
    webhook = rig.webhook(retry_schedule=[3 * HOUR])
    rig.answer = lambda *_: 500
    rig.publish("a")
    rig.run_for(2 * HOUR)
    assert rig.acme.get("/statistics")["totals"]["waiting"] == 1
    rig.answer = lambda *_: 200

    def check():
        assert rig.statuses(webhook) == {"a": "delivered"}

    at_every_call(rig, rig.settle, check)
