"""The operator's console: support's six questions, each within three clicks, and the rest of its pages."""

import json

import pytest

from hookyard.models.times import DAY, HOUR
from hookyard_portal.console import tenants
from tests.support.customer import Customer, ok
from tests.support.portal import Visitor, in_console, signed_in
from tests.support.receiver import Reply
from tests.support.stack import OPERATOR_KEY

CONSOLE = "/portal/operator"
ACCOUNT = CONSOLE + "/tenants/acme/account"


def home(stack, **link):
    return in_console(stack, **link).open(CONSOLE)


def test_an_operator_key_signs_in_and_returns_to_the_page_that_was_wanted(stack, acme):
    form = Visitor(stack).open(ACCOUNT)

    assert "needs an operator key" in form.press("Sign in", {"key": acme.key()["key"]}).errors["key"]
    assert form.press("Sign in", {"key": OPERATOR_KEY}).address == ACCOUNT


def test_1_who_is_failing_since_when_and_why(stack, acme, receiver):
    globex = Customer(stack, "globex", name="Globex")
    receiver.answer(lambda request: int(request.path[1:]))
    for customer, status in ((globex, 503), (acme, 404)):
        customer.webhook(receiver.url("/200"))
        customer.webhook(receiver.url(f"/{status}"), retry_schedule=[DAY])
        customer.publish()
        stack.run_for(HOUR)

    page = home(stack)

    longest, latest = page.rows
    assert longest.startswith(f"Globex{receiver.url('/503')} The receiver answered 503. 1 waiting 2 hours")
    assert latest.startswith(f"acme{receiver.url('/404')} The receiver answered 404. 1 waiting 1 hour")
    assert page.follow("Failing").rows == page.rows
    assert "A proxy answered" in page.follow("Globex").one(id="diagnosis").text


def test_2_what_was_sent_for_an_order_or_why_nothing_was(stack, acme, receiver):
    acme.webhook(receiver, name="Orders", retry_schedule=[])
    acme.webhook(receiver, name="Large orders", filter="total > `100`")
    receiver.answer(Reply(500, body=b"no such customer"))
    acme.publish(data={"total": 5}, id="e1", tags=["order-1043"])
    stack.settle()

    for wanted in ("order-1043", "e1"):
        event = home(stack).press("Find event", {"q": wanted})
        delivery = event.follow("Orders")

        assert "Large ordersIts filter did not match" in event.rows[1]
        assert delivery.one(id="exact-body").raw.encode() == receiver.requests[0].body
        assert receiver.url() in delivery.one(id="request").text
        assert "no such customer" in delivery.one(id="reply").text


def test_an_id_or_tag_that_several_tenants_use_lists_them(stack, acme):
    for customer in (acme, Customer(stack, "globex")):
        customer.publish(id="same", tags=["shared"])
    stack.settle()
    page = home(stack)

    for wanted in ("same", "shared"):
        assert sorted(row.split()[1] for row in page.press("Find event", {"q": wanted}).rows) == [
            "acme",
            "globex",
        ]
    for wanted in ("other", "not a tag!"):
        assert "No event has this ID or tag" in page.press("Find event", {"q": wanted}).text


def test_3_how_many_deliveries_last_week_and_how_many_succeeded(stack, acme, receiver):
    globex = Customer(stack, "globex")
    receiver.answer(lambda request: 500 if request.path == "/down" else 200)
    acme.webhook(receiver)
    globex.webhook(receiver.url("/down"), retry_schedule=[])
    acme.publish()
    stack.run_for(5 * DAY)
    acme.publish_many(3)
    globex.publish()
    stack.run_for(3 * DAY)

    totals = home(stack).follow("Week").one("dl", **{"class": "totals"})

    assert [each.text for each in totals.all("div")] == [
        "Deliveries4",
        "Delivered3 75%",
        "Failed1",
        "Waiting0",
    ]


def test_4_who_changed_this_url_and_from_what(stack, acme, receiver):
    acme.webhook(receiver.url("/old"))
    customer = Visitor(stack)
    form = customer.enter(acme, email="ann@example.com", page="webhooks/1/edit")
    form.press("Save changes", {"url": receiver.url("/new")})

    change = home(stack).press("Find tenant", {"q": "acm"}).follow("Audit trail").rows[0]

    assert f"urlfrom {receiver.url('/old')} →to {receiver.url('/new')}" in change.replace("url ", "url")
    assert "ann@example.com in the portal" in change


def test_what_an_operator_does_in_a_tenants_pages_is_in_their_name_and_not_shown_by_it(stack, acme, receiver):
    acme.webhook(receiver)
    console = in_console(stack, email="support@example.com")

    page = console.open(CONSOLE + "/tenants/acme/webhooks/1").press("Reveal")

    assert page.one(id="secret-text").text.startswith("whsec_")
    assert page.follow("Changes").rows[0].startswith("Secret revealed")
    assert "support@example.com in the portal" in page.follow("Changes").rows[0]
    assert "support@" not in signed_in(stack, acme).open("/portal/audit").html


def test_5_what_the_last_hours_outage_held_up_is_sent_for_every_tenant(stack, acme, receiver):
    customers = (acme, Customer(stack, "globex"))
    receiver.answer(503)
    for customer in customers:
        customer.webhook(receiver, retry_schedule=[DAY])
    acme.publish(id="earlier")
    stack.run_for(2 * HOUR)
    for customer in customers:
        customer.publish(id=f"of-{customer.slug}")
    stack.run_for(600)
    receiver.answer(200)

    page = home(stack).follow("Recover").press("Start recovery")
    assert page.one(role="status").text.startswith("Recovery is running")
    stack.run_for(120)

    assert sorted(request.headers["webhook-id"] for request in receiver.requests[3:]) == [
        "of-acme",
        "of-globex",
    ]
    assert page.reload().one(role="status").text.startswith("Recovery is done. 2 deliveries queued")
    job = page.address.partition("job=")[2]
    theirs = signed_in(stack, acme).open(f"/portal/webhooks/1?job={job}")
    assert theirs.one(role="status").text.endswith("is unknown, or too old to show.")


def test_6_a_customers_data_is_exported_and_one_event_erased(stack, acme, receiver):
    secret = acme.webhook(receiver, name="Orders")["secret"]
    acme.publish(data={"name": "Ann Example"}, id="e1")
    stack.settle()
    page = home(stack)

    file = page.follow("Tenants").follow("Account").press("Export data").response
    erased = page.press("Find event", {"q": "e1"}).follow("Erase").press("Erase data")
    stack.settle()

    kinds = {json.loads(line)["kind"] for line in file.text.splitlines()}
    assert {"tenant", "webhook", "event", "delivery"} <= kinds
    assert ("Ann Example" in file.text, secret in file.text) == (True, False)
    assert file.headers["Content-Disposition"] == 'attachment; filename="acme.jsonl"'
    for shown in (erased, erased.follow("Orders")):
        assert ("has been erased" in shown.text, "Ann Example" in shown.html) == (True, False)


def test_an_export_that_does_not_fit_one_reply_is_not_cut_short_but_comes_in_parts(stack, acme, monkeypatch):
    acme.publish_many(60)
    stack.settle()
    monkeypatch.setattr(tenants, "_REPLY_BYTES", 1000)
    console, lines, cursor = in_console(stack), [], ""

    assert "hookyard export acme" in console.open(ACCOUNT).press("Export data").one(role="status").text
    for _ in range(20):
        part = console.post(ACCOUNT + "/export", cursor=cursor).response
        lines += map(json.loads, part.text.splitlines())
        if not (cursor := part.headers["Next-Cursor"]):
            break
    assert [line["kind"] for line in lines].count("event") == 60


@pytest.mark.parametrize("search", ["GLOB", "industries globex", "billing@", "crm-77", "cus_9"])
def test_a_tenant_is_found_by_any_part_of_what_names_it(stack, acme, search):
    Customer(
        stack, "cus_9X", name="Globex Industries", email="billing@example.com", metadata={"crm": "CRM-77"}
    )

    found = home(stack).press("Find tenant", {"q": search})

    assert len(found.rows) == 1
    assert found.follow("Globex").address == CONSOLE + "/tenants/cus_9X/webhooks"


def test_a_tenant_is_limited_suspended_and_signed_out(stack, acme):
    page, customer = in_console(stack).open(ACCOUNT), signed_in(stack, acme)

    for name, text in {"limits.webhooks": "1.5", "limits.rate": "nan", "profile": "other"}.items():
        assert list(page.press("Save changes", {name: text}).errors) == [name]
    page = page.press("Save changes", {"limits.webhooks": "3", "limits.rate": "2.5", "profile": "zala"})
    page = in_console(stack).post(f"{ACCOUNT}/suspend").press("End sessions")

    tenant = acme.get("")
    assert [tenant[name] for name in ("state", "limits", "profile")] == [
        "suspended",
        {"webhooks": 3, "rate": 2.5},
        "zala",
    ]
    assert customer.open("/portal").path.startswith("/portal/sign-in")
    page.press("Lift suspension").press("Save changes", {"limits.webhooks": "", "limits.rate": ""})
    assert (acme.get("")["state"], any((acme.get("")["limits"] or {}).values())) == ("active", False)


def test_a_blocked_webhook_is_unblocked(stack, acme, receiver):
    webhook = acme.webhook(receiver, require_verification=True)
    for _ in range(4):
        acme.post("/webhooks/1/verify")

    in_console(stack).open(CONSOLE + "/tenants/acme/webhooks/1").press("Unblock")

    assert acme.read(webhook)["verification"] == "pending"


def test_an_event_type_is_added_edited_archived_and_deleted(stack, acme):
    form, customer = home(stack).follow("Catalog").follow("Add event type"), signed_in(stack, acme)
    schema = '{"properties": {"total": {"type": "number", "description": "With tax."}}}'
    typed = {"name": "order/paid", "description": "Paid.", "example": '{"total":19.90}', "schema": schema}

    for name, text in {"name": "a b", "example": "{bad", "schema": "[]", "description": "d" * 2001}.items():
        refused = form.press("Add event type", typed | {name: text})
        assert (list(refused.errors), refused.fields("Add event type")[name]) == ([name], [text])
    assert (
        "too large"
        in form.press("Add event type", typed | {"example": json.dumps("e" * 20_000)}).errors["example"]
    )
    page = form.press("Add event type", typed)
    assert "already exists" in form.press("Add event type", typed).errors["name"]
    assert "total numberWith tax." in customer.open("/portal/catalog").text

    page = page.follow("Edit").press("Save changes", {"archived": "on"})
    assert '"example":{"total":19.90}' in stack.api.get("/v1/event-types/order/paid").text
    assert ("Archived" in page.text, "order/paid" in customer.open("/portal/catalog").text) == (True, False)
    page.follow("Edit").press("Delete event type")
    assert ok(stack.api.get("/v1/event-types"))["data"] == []
