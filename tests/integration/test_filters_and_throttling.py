from collections import Counter

from hookyard.models.times import HOUR
from tests.support.customer import refused


def test_a_filter_lets_through_only_what_matches(stack, acme, receiver):
    acme.webhook(receiver, filter='total >= `100` && contains(`["EUR", "GBP"]`, currency)')
    for total, currency in ((99, "EUR"), (100, "EUR"), (100, "USD")):
        acme.publish(data={"total": total, "currency": currency})
    stack.settle()
    assert [request.json()["data"] for request in receiver.requests] == [{"total": 100, "currency": "EUR"}]


def test_a_filter_that_fails_does_not_match_and_harms_no_other_webhook(stack, acme, receiver):
    acme.webhook(receiver.url("/fails"), filter="length(total) > `1`")
    acme.webhook(receiver.url("/plain"))
    acme.publish(data={"total": 123456789})
    acme.publish_text("9" * 5000)
    stack.settle()
    assert [request.path for request in receiver.requests] == ["/plain"] * 2
    assert [line["webhook_id"] for line in stack.logs if "a filter failed" in line["message"]] == [1, 1]
    assert "123456789" not in str(stack.logs)


def test_a_filter_that_could_grow_without_bound_is_refused_on_save(acme, receiver):
    body = {"url": receiver.url(), "events": ["*"], "filter": "[@,@] | [@,@]"}
    assert "without bound" in refused(acme.post("/webhooks", body))["filter"]


def test_a_backlog_keeps_to_the_rate_uses_no_attempts_and_does_not_spin(stack, acme, receiver):
    stack.yard.clock.sleep = stack.skip
    webhook = acme.webhook(receiver, rate_limit=0.25)
    published = acme.publish_many(50)
    stack.run_for(HOUR)

    times = [request.at for request in receiver.requests]
    assert Counter(r.headers["webhook-id"] for r in receiver.requests) == dict.fromkeys(published, 1)
    assert 49 * 4 - 2 <= times[-1] - times[0] <= 49 * 4 + 30
    assert {delivery["attempt_count"] for delivery in acme.deliveries(webhook)} == {1}
    waits = Counter(line["event_id"] for line in stack.logs if line["message"] == "throttled")
    assert (len(waits) >= 45, max(waits.values()) <= 2) == (True, True)


def test_throttling_one_webhook_does_not_slow_another(stack, acme, receiver):
    acme.webhook(receiver.url("/slow"), rate_limit=0.01)
    acme.webhook(receiver.url("/free"))
    acme.publish_many(8)
    stack.settle()
    assert Counter(request.path for request in receiver.requests) == {"/free": 8, "/slow": 1}


def test_lifting_the_limit_lets_the_backlog_go(stack, acme, receiver):
    webhook = acme.webhook(receiver, rate_limit=0.01)
    published = acme.publish_many(8)
    stack.settle()
    assert len(acme.deliveries(webhook, status="pending")) == 7
    acme.change(webhook, rate_limit=None)
    stack.settle()
    assert len(receiver.requests) == 8
    stack.run_for(HOUR)
    assert Counter(r.headers["webhook-id"] for r in receiver.requests) == dict.fromkeys(published, 1)
