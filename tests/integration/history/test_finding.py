"""A search finds all that has the name, and puts the likeliest first."""

import pytest

from tests.support.customer import ok
from tests.support.portal import Visitor, in_console, signed_in
from tests.support.svix import Application


def ids_in(page):
    return [code.text for row in page.all("tbody") for link in row.all("a") for code in link.all("code")]


@pytest.mark.parametrize("event_id", ["order-88", "order.88", "o" * 256], ids=["plain", "dotted", "long"])
def test_a_svix_event_id_is_found_across_tenants(stack, run, event_id):
    application = Application(stack)
    message = application.message(eventId=event_id)

    page = in_console(stack).open("/portal/operator").press("Find event", {"q": event_id})
    rows = run("events", "find", event_id, "--json").json()["data"]

    assert page.path == f"/portal/events/{message['id']}"
    assert [(row["tenant"], row["id"]) for row in rows] == [(application.id, message["id"])]


def test_pages_lose_none_of_a_tenants_two_events_of_one_name(stack):
    wanted = set()
    for application in (Application(stack), Application(stack)):
        wanted |= {(application.id, application.message(eventId="e1")["id"]), (application.id, "e1")}
        ok(stack.api.post(f"{application.native}/events", json={"id": "e1", "type": "a", "data": {}}), 202)
    stack.settle()

    for limit in (1, 2, 3):
        pages = [ok(stack.api.get("/v1/events", params={"id": "e1", "limit": limit}))]
        while (cursor := pages[-1]["next_cursor"]) and len(pages) < 6:
            pages.append(
                ok(stack.api.get("/v1/events", params={"id": "e1", "limit": limit, "cursor": cursor}))
            )

        assert sorted((row["tenant"], row["id"]) for page in pages for row in page["data"]) == sorted(wanted)
        assert max(len(page["data"]) for page in pages) == limit


def test_a_name_that_is_one_events_id_and_two_events_tag_finds_all_three(stack, acme, run):
    acme.publish(id="order-88")
    for event_id in ("paid", "shipped"):
        acme.publish(id=event_id, tags=["order-88"])
    stack.settle()

    in_portal = signed_in(stack, acme).open("/portal/events").press("Find", {"id": "order-88"})
    in_all = in_console(stack).open("/portal/operator").press("Find event", {"q": "order-88"})
    printed = [row["id"] for row in run("events", "find", "order-88", "--json").json()["data"]]

    assert ids_in(in_portal) == ids_in(in_all) == printed == ["order-88", "shipped", "paid"]


def test_an_event_that_is_tagged_with_its_own_id_opens_at_once(stack, acme):
    acme.publish(id="order-88", tags=["order-88"])
    stack.settle()

    page = signed_in(stack, acme).open("/portal/events").press("Find", {"id": "order-88"})

    assert page.path == "/portal/events/order-88"


def test_a_link_opens_an_event_by_its_svix_event_id(stack):
    application = Application(stack)
    message = application.message(eventId="order-88")
    link = ok(stack.api.post(f"{application.native}/portal-links", json={"page": "events/order-88"}), 201)

    assert message["id"] in Visitor(stack).open(link["url"]).text


def test_webhooks_that_did_not_get_an_event_can_be_told_apart(stack, acme, receiver):
    for name in (None, None, "Shop", "Shop"):
        acme.webhook(receiver, ["user.added"], name=name)
    acme.publish(id="e1")
    stack.settle()

    page = signed_in(stack, acme).open("/portal/events/e1")

    assert len(set(page.rows)) == 4
    assert len({button.attributes["aria-label"] for button in page.one("tbody").all("button")}) == 4
