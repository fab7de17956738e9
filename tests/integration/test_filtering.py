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
