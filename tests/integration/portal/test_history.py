"""Lists of deliveries and events in the portal, and their statistics."""

from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from hookyard.history import history
from hookyard.models.times import DAY
from hookyard.store.lists import Window
from tests.support.customer import ok
from tests.support.portal import Visitor, signed_in
from tests.support.svix import Application

WEBHOOK = "/portal/webhooks/1"


@pytest.fixture
def admin(stack, acme):
    return signed_in(stack, acme)


def test_data_that_would_outgrow_a_response_is_shown_as_it_came(stack, acme, admin):
    data = "[" * 60 + "0," * 100_000 + "0" + "]" * 60
    event_id = acme.publish_text(data)
    stack.settle()

    assert admin.open(f"/portal/events/{event_id}").one(id="payload").raw == data


def test_a_failed_delivery_is_resent(stack, acme, receiver, admin):
    acme.webhook(receiver, retry_schedule=[])
    receiver.answer(500, 200)
    acme.publish(id="order:7")
    stack.settle()

    page = admin.open(WEBHOOK).follow("Failed").follow("order:7").press("Resend")
    stack.settle()

    assert page.follow("Refresh").all(**{"class": "badge"})[0].text == "Delivered"


def test_paging_keeps_the_filter_and_misses_nothing(stack, acme, receiver, admin):
    acme.webhook(receiver, ["order.paid"], state="paused")
    event_ids = acme.publish_many(23)
    stack.settle()

    for path in (WEBHOOK, WEBHOOK + "?status=held", "/portal/events"):
        first = admin.open(path)
        second = first.follow("Older")
        assert sorted(
            code.text for page in (first, second) for code in page.one("tbody").all("code")
        ) == sorted(event_ids)
        assert second.all(rel="next") == []
        assert second.follow("Newest").path == path


def test_an_empty_page_with_more_behind_it_leads_on(stack, acme, receiver, admin, monkeypatch):
    acme.webhook(receiver, retry_schedule=[])
    receiver.answer(200, 500)
    for event_id in ("good", "bad1", "bad2", "bad3", "bad4"):
        acme.publish(id=event_id)
        stack.settle()
    monkeypatch.setattr(history, "Window", partial(Window, budget=2))

    page = admin.open(WEBHOOK + "?status=delivered")

    assert (page.rows, "None in this stretch" in page.text) == ([], True)
    assert "good" in page.follow("Older").rows[0]


@pytest.mark.parametrize(
    ("span", "title"),
    [("Day", "1 failed"), ("Week", "1 delivered, 1 failed"), ("Month", "3 delivered, 1 failed")],
)
def test_the_chart_draws_the_statistics_of_its_span(stack, acme, receiver, span, title):
    acme.webhook(receiver, ["order.*"], retry_schedule=[])
    acme.webhook(receiver, ["other"])
    receiver.answer(200, 200, 200, 500)
    for count, gap in ((2, 9 * DAY), (1, 2 * DAY), (1, 600)):
        acme.publish_many(count)
        stack.run_for(gap)
    acme.publish("other")
    stack.run_for(180)

    page = signed_in(stack, acme).open(WEBHOOK).follow(span)

    assert page.one(id="chart-title").text == f"Deliveries: {title}"
    [bad] = page.all("rect", **{"class": "failed"})
    for good in page.all("rect", **{"class": "delivered"}):
        assert float(good.attributes["x"]) < float(bad.attributes["x"])


def test_the_list_of_webhooks_shows_an_error_rate_and_the_last_delivery(stack, acme, receiver, admin):
    receiver.answer(
        lambda request: 503 if request.path == "/down" or request.json()["data"]["n"] == 0 else 200
    )
    acme.webhook(receiver, retry_schedule=[])
    acme.webhook(receiver.url("/down"), retry_schedule=[DAY])
    acme.webhook(receiver, state="paused")
    acme.publish_many(4)
    stack.run_for(300)

    flaky, down, paused = admin.open("/portal/webhooks").rows

    assert "25% errors1 of 4" in flaky
    assert down.endswith("100% errors4 of 4 5 minutes ago503 Service Unavailable")
    assert paused.endswith("Nothing sent 5 minutes agoHeld")


def test_a_long_list_of_webhooks_goes_on_over_pages(acme, receiver, admin):
    for number in range(21):
        acme.webhook(receiver, name=f"Number {number + 1}")

    first = admin.open("/portal/webhooks")

    assert (len(first.rows), first.follow("Next").rows[0][:9]) == (20, "Number 21")


def test_the_events_list_shows_outcomes_and_filters_by_type_tag_and_date(stack, acme, receiver):
    receiver.answer(lambda request: 500 if request.path == "/down" else 200)
    acme.webhook(receiver, ["order.*"])
    acme.webhook(receiver.url("/down"), ["order.paid"], retry_schedule=[])
    acme.publish("order.paid", id="old", tags=["order-7"])
    stack.run_for(2 * DAY)
    acme.publish("order.sent", id="sent", tags=["order-7"])
    acme.publish("user.created", id="user")
    stack.settle()
    page, yesterday = signed_in(stack, acme).open("/portal/events"), f"{datetime.now(UTC) - timedelta(1):%F}"

    def found(button="Filter", **typed):
        return [code.text for body in page.press(button, typed).all("tbody") for code in body.all("code")]

    user, sent, old = page.rows
    assert ("No webhook" in user, "Delivered" in sent, "1 delivered 1 failed" in old) == (True,) * 3
    assert found(type="order.*") == found(tag="order-7") == found("Find", id="order-7") == ["sent", "old"]
    assert found(since=yesterday) == ["user", "sent"]
    assert found(until=yesterday) == found(tag="order-7", type="order.paid") == ["old"]
    for name, text in {"type": "a*b", "tag": "a b", "since": "soon"}.items():
        assert list(page.press("Filter", {name: text}).errors) == [name]


def test_an_event_says_what_became_of_it_and_why_others_did_not_get_it(stack, acme, receiver, admin):
    acme.webhook(receiver, name="Got it")
    deleted = acme.webhook(receiver)
    acme.webhook(receiver, name="Off", state="disabled")
    acme.webhook(receiver, name="Picky", filter="total > `5`")
    acme.webhook(receiver, ["user.*"], name="Users")
    acme.publish(id="order:7", data={"total": 1})
    stack.run_for(5)
    acme.delete(deleted)
    acme.webhook(receiver, name="Late")
    search = admin.open("/portal/events")

    page = search.press("Find", {"id": " order:7 "})

    assert page.rows == [
        f"Got it {receiver.url()} Delivered200 OK",
        f"Webhook 2 (deleted) {receiver.url()} Delivered200 OK",
        "OffMissed while disabled",
        "PickyIts filter did not match Send anyway",
        "UsersIt does not take this type Send anyway",
        "LateIt was added after this event Send anyway",
    ]
    assert "There is no event order:8" in search.press("Find", {"id": "order:8"}).text
    admin.post("/portal/webhooks/4/deliveries/order:7/resend")
    stack.settle()
    assert page.reload().rows[2].startswith(f"Picky {receiver.url()} Delivered")


def test_an_event_is_found_by_its_alias_and_a_body_that_is_no_json_is_shown_as_sent(stack, receiver):
    application = Application(stack)
    ok(application.call("POST", "/endpoint", {"url": receiver.url()}), 201)
    message = {"eventType": "order.paid", "eventId": "order.1043", "payload": {}}
    message["transformationsParams"] = {"rawPayload": "<order id='1043'/>"}
    ok(application.call("POST", "/msg", message), 202)
    stack.settle()
    link = ok(stack.api.post(f"{application.native}/portal-links", json={"page": "events"}), 201)["url"]

    event = Visitor(stack).open(link).press("Find", {"id": "order.1043"})

    assert "also order.1043" in event.text
    assert event.follow("receiver.example.com").one(id="payload").raw == "<order id='1043'/>"
