"""Deliveries, events and the catalog in the portal."""

import re
from datetime import UTC, datetime
from functools import partial

import pytest

from hookyard import history
from hookyard.models.times import DAY, HOUR
from hookyard.store.lists import Window
from tests.support.portal import signed_in
from tests.support.receiver import Reply, drop

WEBHOOK = "/portal/webhooks/1"


@pytest.fixture
def admin(stack, acme):
    return signed_in(stack, acme)


def test_a_delivery_shows_its_payload_its_attempts_and_the_next_one(stack, acme, receiver, admin):
    acme.webhook(receiver, retry_schedule=[1, 3 * HOUR])
    receiver.answer(drop(), Reply(503, body=b"busy"))
    event_id = acme.publish_text('{"total":19.90,"big":12345678901234567890123}')
    stack.run_for(10)

    page = admin.open(WEBHOOK).follow(event_id)

    second, first = (attempt.text for attempt in page.one("ol").all("li"))
    assert re.fullmatch(r"Attempt 2 503 Service Unavailable .+ UTC · \d+ ms busy", second)
    assert first.endswith("Connection closed without an answer.")
    assert page.one(id="payload").raw == '{\n  "total": 19.90,\n  "big": 12345678901234567890123\n}'
    assert "Next attempt in 3 hours" in page.text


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


def test_recovery_sends_what_failed_since_the_time_given(stack, acme, receiver, admin):
    acme.webhook(receiver, retry_schedule=[])
    receiver.answer(500, 500, 200)
    for event_id in ("early", "late"):
        since = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M")
        acme.publish(id=event_id)
        stack.run_for(HOUR)

    page = admin.open(WEBHOOK).follow("Recover").press("Start recovery", {"since": "2999-01-01T00:00"})
    assert "in the future" in page.errors["since"]
    assert "Recovery started" in page.press("Start recovery", {"since": since}).text
    stack.run_for(60)

    assert [request.headers["webhook-id"] for request in receiver.requests[2:]] == ["late"]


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


@pytest.mark.parametrize(("gap", "span"), [(600, "2 hours"), (3 * HOUR, "24 hours"), (9 * DAY, "30 days")])
def test_the_chart_fits_its_span_to_the_deliveries_and_says_what_it_draws(stack, acme, receiver, gap, span):
    acme.webhook(receiver, retry_schedule=[])
    receiver.answer(200, 200, 500)
    acme.publish_many(2)
    stack.run_for(gap)
    acme.publish()
    stack.settle()

    page = signed_in(stack, acme).open(WEBHOOK)

    assert page.one(id="chart-title").text == "Recent deliveries: 2 delivered, 1 failed"
    assert f"Last {span}" in page.text
    [good], [bad] = (page.all("rect", **{"class": name}) for name in ("delivered", "failed"))
    assert float(good.attributes["x"]) < float(bad.attributes["x"])
    assert float(good.attributes["height"]) > float(bad.attributes["height"])


def test_an_event_is_found_by_its_id_with_what_became_of_it(stack, acme, receiver, admin):
    acme.webhook(receiver)
    acme.webhook(receiver, state="disabled")
    deleted = acme.webhook(receiver)
    acme.publish(id="order:7")
    stack.settle()
    acme.delete(deleted)
    search = admin.open("/portal/events")

    delivered, missed = search.press("Find", {"id": " order:7 "}).rows

    assert delivered.endswith("Delivered")
    assert missed.endswith("Missed while disabled")
    assert "There is no event order:8" in search.press("Find", {"id": "order:8"}).text
