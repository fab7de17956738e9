"""What the routes for history, recovery, statistics and erasing take and give."""

import pytest

from hookyard.models.times import HOUR, MINUTE, rfc3339
from tests.support.customer import Customer, ok, refused

D = "/webhooks/1/deliveries/e1"


def test_deliveries_show_their_last_attempt_and_filter_by_type_and_time(stack, acme, down):
    webhook = acme.webhook(down, retry_schedule=[HOUR])
    acme.publish("order.paid", id="e1")
    stack.run_for(MINUTE)
    midway = rfc3339(stack.services.clock.now() - 30)
    acme.publish("user.created", id="e2")
    assert [row["last_attempt"] for row in acme.deliveries(webhook, since=midway)] in ([], [None])
    stack.settle()

    def listed(**query):
        return [
            (row["event_id"], row["last_attempt"]["status_code"]) for row in acme.deliveries(webhook, **query)
        ]

    assert listed() == listed(status="retrying") == [("e2", 503), ("e1", 503)]
    assert listed(type="order.*") == listed(until=midway) == [("e1", 503)]
    assert listed(since=midway, status="retrying") == [("e2", 503)]


def test_an_attempt_names_its_trigger(stack, acme, down):
    webhook = acme.webhook(down, retry_schedule=[])
    acme.publish(id="e1")
    for path in (D + "/resend", "/webhooks/1/recover"):
        stack.run_for(MINUTE)
        ok(acme.post(path), 202)
    stack.run_for(MINUTE)
    attempts = acme.delivery(webhook, "e1")["attempts"]
    assert [attempt["trigger"] for attempt in attempts] == ["schedule", "resend", "recovery"]


def test_a_job_is_followed_by_its_tenant_and_the_operator_alone(stack, acme, down):
    acme.webhook(down, retry_schedule=[HOUR])
    acme.publish_many(3)
    stack.run_for(MINUTE)
    job, again = (ok(acme.post("/webhooks/1/recover", {"retrying": True}), 202)["job"] for _ in range(2))
    assert (job, acme.get(f"/jobs/{job}")["state"]) == (again, "running")
    stack.settle()
    done = {"state": "done", "examined": 3, "queued": 3, "skipped": [], "more_skipped": 0}
    assert acme.get(f"/jobs/{job}") == ok(stack.api.get(f"/v1/jobs/{job}")) == done
    refused(stack.api.get(f"{Customer(stack, 'other').path}/jobs/{job}"), 404)


def test_an_event_says_which_webhooks_skipped_it_and_why(stack, acme, receiver):
    for fields in ({}, {"filter": "paid"}, {"channels": ["us"]}, {"state": "disabled"}, {"channels": ["eu"]}):
        acme.webhook(receiver, **fields)
    acme.webhook(receiver, require_verification=True)
    acme.webhook(receiver, ["user.*"])
    acme.publish(id="e1", channels=["eu"])
    stack.settle()
    event = acme.get("/events/e1")
    assert [row["webhook_id"] for row in event["deliveries"]] == [1, 5]
    skipped = {row["webhook_id"]: row["reason"] for row in event["skipped"]}
    assert skipped == {2: "filter", 3: "channel", 4: "disabled", 6: "unverified"}


def test_an_erased_event_has_no_data_no_request_and_no_resend(stack, acme, down):
    webhook = acme.webhook(down)
    acme.publish(id="e1", data={"name": "Grace"}, tags=["order-1"])
    stack.run_for(MINUTE)
    for _ in range(2):
        ok(stack.api.delete(acme.path + "/events/e1/data"), 204)

    event, delivery = acme.get("/events/e1"), acme.delivery(webhook, "e1")
    assert (event["erased"], event["data"], delivery["status"]) == (True, None, "cancelled")
    assert {(a["status_code"], a["response"], a["url"]) for a in delivery["attempts"]} == {
        (503, "", down.url())
    }
    assert "erased" in refused(stack.api.get(acme.path + D + "/request"), 409)
    assert "erased" in refused(acme.post(D + "/resend"), 409)
    assert [row["erased"] for row in acme.all("/events", tag="order-1")] == [True]
    assert len(acme.all("/audit", action="event.erased")) == 1


def test_statistics_add_up_from_webhook_to_stack(stack, acme, receiver, down):
    acme.webhook(receiver), acme.webhook(down, retry_schedule=[])
    other = Customer(stack, "other")
    other.webhook(receiver, state="paused")
    acme.publish_many(2), other.publish()
    stack.run_for(2 * MINUTE)
    acme.delete({"id": 2})

    def totals(path, **query):
        answer = ok(stack.api.get(path + "/statistics", params=query))
        assert {name: sum(row[name] for row in answer["data"]) for name in answer["totals"]} == answer[
            "totals"
        ]
        return list(answer["totals"].values())

    assert totals(acme.path + "/webhooks/2") == [0, 2, 0, 0]
    assert totals(acme.path, step="day") == [2, 2, 0, 0]
    assert totals("/v1") == [2, 2, 0, 1]


BACKWARDS = {"since": "2026-01-02", "until": "2026-01-01"}
LISTS = ["/events", "/webhooks/1/deliveries", "/audit"]


@pytest.mark.parametrize(
    ("paths", "query", "named"),
    [
        ([*LISTS, "/statistics"], BACKWARDS, "since"),
        ([*LISTS, "/statistics"], {"until": "last week"}, "until"),
        ([*LISTS, "/export"], {"cursor": "MTphY21l"}, "cursor"),
        (["/statistics", "/webhooks/1/statistics"], {"step": "minute"}, "step"),
        (["/statistics"], {"since": "1999-01-01"}, "since"),
        (["/events"], {"tag": "two words"}, "tag"),
    ],
)
def test_a_bad_range_step_or_cursor_is_named(stack, acme, receiver, paths, query, named):
    acme.webhook(receiver)
    for path in paths:
        assert list(refused(stack.api.get(acme.path + path, params=query))) == [named], path


@pytest.mark.parametrize("body", [BACKWARDS, {"since": "2999-01-01"}, {"retrying": "yes"}])
def test_a_bad_recovery_is_named(stack, acme, receiver, body):
    acme.webhook(receiver)
    for path in (acme.path + "/webhooks/1/recover", "/v1/recover"):
        assert list(refused(stack.api.post(path, json=body))) == [next(iter(body))]
