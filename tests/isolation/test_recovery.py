"""Recovery's options and progress, erasing, and the mail about a failure."""

from functools import partial

import pytest

from hookyard.jobs import jobs, runner, steps
from hookyard.models.jobs import Skipped
from hookyard.models.times import DAY, HOUR, MINUTE
from hookyard.recovery import steps as recovery_steps
from hookyard.store.lists import Window
from tests.isolation.conftest import answer
from tests.isolation.test_costly_filters import LINES
from tests.support.customer import Customer, ok


class Outage:
    over = False

    def __call__(self):
        return answer(200 if self.over else 503, body=b"it is about Ada")


@pytest.fixture
def outage():
    return Outage()


def recover(stack, path, **body):
    job = ok(stack.api.post(f"{path}/recover", json=body), 202)["job"]
    stack.settle()
    return {name: ok(stack.api.get(f"/v1/jobs/{job}"))[name] for name in ("state", "examined", "queued")}


def test_what_waits_for_a_retry_is_sent_only_when_asked_for(stack, acme, receivers, outage, monkeypatch):
    monkeypatch.setattr(steps, "STEP_SIZE", 2)
    webhook = acme.webhook(receivers.url("hook", outage), ["order.*"])
    acme.publish_many(5), acme.publish("user.created")
    stack.run_for(3 * HOUR)
    outage.over = True
    assert [acme.get("/webhooks/1/backlog")[name] for name in ("recoverable", "retrying")] == [0, 5]

    path = f"{acme.path}/webhooks/1"
    assert recover(stack, path) == {"state": "done", "examined": 6, "queued": 0}
    assert recover(stack, path, retrying=True) == {"state": "done", "examined": 6, "queued": 5}
    assert [row["status"] for row in acme.deliveries(webhook)] == ["delivered"] * 5
    sent = len(receivers.arrivals)
    stack.run_for(DAY)
    assert len(receivers.arrivals) == sent


def test_a_backfill_sends_the_older_events_that_the_webhook_would_match_today(stack, acme, receivers):
    wanted = [
        acme.publish(data={"lines": [{"qty": 2}]}, channels=["eu"]),
        acme.publish(data=LINES, channels=["eu"]),
    ]
    acme.publish(data={"lines": []}, channels=["eu"])
    acme.publish(data={"lines": [{"qty": 1}] * 3000}, channels=["eu"])
    acme.publish(data=LINES, channels=["us"])
    acme.publish("user.created", LINES, channels=["eu"])
    stack.settle()
    webhook = acme.webhook(receivers.url("hook"), ["order.*"], filter="lines[?qty > `1`]", channels=["eu"])

    assert recover(stack, f"{acme.path}/webhooks/1")["queued"] == 0
    for _ in range(2):
        recover(stack, f"{acme.path}/webhooks/1", backfill=True)
        stack.run_for(10 * MINUTE)
        assert receivers.events("hook") == sorted(wanted)
    assert sorted(row["event_id"] for row in acme.deliveries(webhook)) == sorted(wanted)
    assert acme.get("/statistics")["totals"] == {"delivered": 2, "failed": 0, "cancelled": 0, "waiting": 0}


def test_recovery_for_everyone_reaches_each_active_webhook_of_each_tenant(
    stack, receivers, outage, monkeypatch
):
    monkeypatch.setattr(steps, "STEP_SIZE", 2)
    for slug in ("a", "b", "c"):
        customer = Customer(stack, slug)
        for name in ("first", "paused", "last"):
            customer.webhook(receivers.url(f"{slug}-{name}", outage), retry_schedule=[])
        customer.publish_many(3)
        stack.settle()
        customer.change({"id": 2}, state="paused")
    Customer(stack, "bare")
    outage.over, receivers.arrivals = True, []

    assert recover(stack, "/v1") == {"state": "done", "examined": 18, "queued": 18}
    stack.run_for(HOUR)
    assert sorted(each.name for each in receivers.arrivals) == sorted(
        [f"{slug}-{name}" for slug in "abc" for name in ("first", "last")] * 3
    )


@pytest.mark.parametrize("most_named", [2, 100])
def test_recovery_for_everyone_names_whom_it_skipped(stack, acme, other, receivers, monkeypatch, most_named):
    monkeypatch.setattr(runner, "_MOST_NAMED", most_named)
    for customer, state in ((acme, "paused"), (acme, "active"), (acme, "disabled"), (other, "paused")):
        customer.change(customer.webhook(receivers.url(state)), state=state)
    job = ok(stack.api.post("/v1/recover", json={}), 202)["job"]
    skipped = Skipped("acme", 1, "paused"), Skipped("acme", 3, "disabled"), Skipped("other", 1, "paused")
    for seconds in (0, HOUR):
        stack.run_for(seconds)
        progress = jobs.progress(stack.services, job)
        assert (progress.state, progress.skipped) == ("done", skipped[:most_named])
        assert progress.more_skipped == len(skipped[most_named:])


@pytest.mark.parametrize("reason", ["disabled", "deleted"])
def test_a_recovery_that_is_cut_short_says_why(stack, acme, receivers, reason):
    webhook = acme.webhook(receivers.url("hook"))
    job = ok(acme.post("/webhooks/1/recover", {}), 202)["job"]
    acme.delete(webhook) if reason == "deleted" else acme.change(webhook, state="disabled")
    stack.run_for(HOUR)
    assert jobs.progress(stack.services, job).skipped == (Skipped("acme", 1, reason),)


def test_a_step_that_passes_over_many_events_examines_each_once(stack, acme, receivers, monkeypatch):
    monkeypatch.setattr(recovery_steps, "Window", partial(Window, budget=3))
    acme.webhook(receivers.url("hook"), ["user.*"])
    acme.publish_many(10)
    stack.settle()
    assert recover(stack, f"{acme.path}/webhooks/1")["examined"] == 10


def test_a_reply_that_comes_after_the_erasing_is_erased_too(stack, acme, receivers):
    def erase_first():
        ok(stack.api.delete(f"{acme.path}/events/e1/data"), 204)
        return answer(500, body=b"it is about Ada")

    webhook = acme.webhook(receivers.url("hook", erase_first))
    acme.publish(id="e1", data={"name": "Ada"})
    stack.run_for(HOUR)
    delivery = acme.delivery(webhook, "e1")
    assert (delivery["status"], [each["response"] for each in delivery["attempts"]]) == ("cancelled", [""])
    assert recover(stack, f"{acme.path}/webhooks/1")["queued"] == 0


def test_an_owner_hears_of_failed_deliveries_once_a_day_for_each_webhook(stack, acme, receivers, outage):
    for name in ("one", "two"):
        acme.webhook(receivers.url(name, outage) + "?token=s3cr3t", retry_schedule=[5])
    acme.publish_many(3)
    stack.settle()
    assert stack.mail == []
    for hours, mails in ((1, 2), (22, 2), (2, 2), (1, 4)):
        stack.run_for(hours * HOUR)
        assert len(stack.mail) == mails
        acme.publish()
    assert {mail.subject for mail in stack.mail} == {f"Webhook {n} of acme missed an event" for n in (1, 2)}
    assert "answered 503" in stack.mail[0].body and "s3cr3t" not in stack.mail[0].body
    assert stack.mail[0].destinations["ToAddresses"] == ["owner@example.com"]


def test_the_mail_says_when_a_webhook_has_started_holding(stack, acme, receivers, outage):
    acme.webhook(receivers.url("hook", outage), ["booking.*"], profile="resource-guru", retry_schedule=[])
    acme.publish("booking.create")
    stack.settle()
    [mail] = stack.mail
    assert (mail.subject, "are held" in mail.body) == ("Webhook 1 of acme is holding its deliveries", True)


def test_a_failure_without_an_attempt_is_mailed_with_its_reason(stack, acme, receivers):
    acme.webhook(receivers.url("hook"), state="paused")
    acme.publish()
    stack.run_for(31 * DAY)
    [mail] = stack.mail
    assert "still held when its time ran out" in mail.body
