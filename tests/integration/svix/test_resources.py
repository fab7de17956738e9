"""Applications, endpoints, event types and tokens."""

import base64
import re

import pytest

from hookyard.models.times import DAY, HOUR, MINUTE
from tests.support.customer import ok
from tests.support.svix import ROOT, Application, code_of, invalid_at


def test_an_application_is_a_tenant_and_an_endpoint_its_webhook(stack, receiver):
    app = Application(stack, uid="acme.com", rateLimit=7, metadata={"plan": "pro"})
    app.endpoint(receiver, description="Shop", channels=["eu"], disabled=True)
    assert re.fullmatch(r"app_[0-9A-Za-z]{27}", app.id)
    tenant, [webhook] = ok(stack.api.get(app.native)), ok(stack.api.get(app.native + "/webhooks"))["data"]
    assert (tenant["uid"], tenant["profile"], tenant["limits"]["rate"]) == ("acme.com", "svix", 7)
    shown = {"name": "Shop", "profile": "svix", "events": ["*"], "channels": ["eu"], "state": "disabled"}
    assert webhook == webhook | shown


def test_a_native_tenant_is_an_application_with_only_its_svix_webhooks(stack, acme, receiver):
    acme.webhook(receiver)
    acme.webhook(receiver.url("/svix"), profile="svix")
    assert ok(stack.api.get(ROOT + "/app/acme"))["name"] == "acme"
    assert [e["url"] for e in ok(stack.api.get(ROOT + "/app/acme/endpoint/"))["data"]] == [
        receiver.url("/svix")
    ]


def test_a_uid_is_unique_may_change_and_is_freed(stack, receiver):
    app = Application(stack, uid="x" * 256)
    assert code_of(stack.api.post(ROOT + "/app", json={"name": "B", "uid": "x" * 256}), 409) == "conflict"
    ok(app.call("PATCH", "", {"uid": None}))
    assert code_of(stack.api.get(f"{ROOT}/app/{'x' * 256}"), 404) == "not_found"
    Application(stack, uid="x" * 256).endpoint(receiver, uid="main")

    first, second = app.endpoint(receiver, uid="main"), app.endpoint(receiver)
    assert code_of(app.call("PATCH", f"/endpoint/{second['id']}", {"uid": "main"}), 409) == "conflict"
    ok(app.call("DELETE", f"/endpoint/{first['id']}"), 204)
    assert app.endpoint(receiver, uid="main")["id"] != first["id"]


def test_put_replaces_or_creates_and_patch_keeps(stack, app, receiver):
    app.event_type("order.paid")
    full = {
        "uid": "main",
        "description": "Shop",
        "channels": ["eu"],
        "metadata": {"a": "b"},
        "throttleRate": 3,
    }
    made = ok(
        app.call("PUT", "/endpoint/any", {"url": receiver.url(), "filterTypes": ["order.paid"], **full}), 201
    )
    assert made == made | full | {"eventTypes": ["order.paid"], "rateLimit": 3}
    patched = ok(app.call("PATCH", "/endpoint/main", {"channels": None}))
    assert patched == made | {"channels": None, "updatedAt": patched["updatedAt"]}
    bare = ok(app.call("PUT", "/endpoint/main", {"url": receiver.url()}))
    assert [bare[name] for name in (*full, "eventTypes")] == [None, "", None, {}, None, None]
    created = ok(stack.api.put(ROOT + "/app/new", json={"name": "New", "uid": "other"}), 201)
    assert ok(stack.api.get(ROOT + "/app/other")) == created


def test_sending_an_endpoint_back_keeps_what_svix_has_no_word_for(stack, app, receiver):
    shown = app.endpoint(receiver)
    own = {"state": "paused", "rate_limit": 0.5, "events": ["order.*"]}
    ok(stack.api.patch(app.native + "/webhooks/1", json=own))
    ok(app.call("PUT", f"/endpoint/{shown['id']}", app.get(f"/endpoint/{shown['id']}")))
    webhook = ok(stack.api.get(app.native + "/webhooks/1"))
    assert webhook == webhook | own


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"url": None}, "url"),
        ({"url": "ftp://example.com/"}, "url"),
        ({"uid": "ep_mine"}, "uid"),
        ({"uid": "a b"}, "uid"),
        ({"eventTypes": []}, "eventTypes"),
        ({"eventTypes": ["unknown"]}, "eventTypes"),
        ({"eventTypes": ["archived"]}, "eventTypes"),
        ({"channels": []}, "channels"),
        ({"channels": [str(n) for n in range(11)]}, "channels"),
        ({"secret": "whsec_short"}, "secret"),
        ({"secret": base64.b64encode(bytes(76)).decode()}, "secret"),
        ({"throttleRate": 0}, "throttleRate"),
        ({"description": "x" * 201}, "description"),
        ({"metadata": {"a": 1}}, "metadata.a"),
        ({"headers": {"svix-id": "x"}}, "headers.svix-id"),
        ({"headers": {"Content-Type": "x"}}, "headers.Content-Type"),
    ],
)
def test_a_bad_endpoint_is_a_422_that_names_the_field(app, receiver, fields, place):
    app.event_type("archived", archived=True)
    assert invalid_at(app.call("POST", "/endpoint", {"url": receiver.url(), **fields})) == [f"body.{place}"]
    assert app.get("/endpoint") == {"data": [], "iterator": None, "prevIterator": None, "done": True}


def test_a_secret_is_taken_without_its_prefix_and_ten_old_ones_may_live(app, receiver):
    secret = base64.b64encode(bytes(range(75))).decode()
    app.endpoint(receiver, uid="main", secret=secret)
    assert app.get("/endpoint/main/secret") == {"key": "whsec_" + secret}
    for _ in range(10):
        ok(app.call("POST", "/endpoint/main/secret/rotate", {}))
    assert code_of(app.call("POST", "/endpoint/main/secret/rotate", {}), 400) == "limit_reached"
    ok(app.call("POST", "/endpoint/main/secret/rotate", {"key": secret, "gracePeriodSeconds": 0}))
    app.message()
    app.stack.settle()
    assert len(receiver.requests[0].headers["svix-signature"].split()) == 1


def test_a_posts_answer_is_given_again_for_twelve_hours_whatever_the_body(stack):
    def create(name):
        return ok(stack.api.post(ROOT + "/app", json={"name": name}, headers={"idempotency-key": "k"}), 201)

    first = create("First")
    stack.skip(12 * HOUR - MINUTE)
    assert create("Second") == first
    stack.skip(2 * MINUTE)
    assert create("Third")["name"] == "Third"


def test_an_event_type_is_archived_revived_and_expunged(stack, app):
    one, every = ROOT + "/event-type/order.paid", ROOT + "/event-type"
    made = app.event_type(
        "order.paid", schemas={"1": {"type": "object"}}, featureFlag="beta", groupName="Orders"
    )
    assert (made["featureFlags"], made["groupName"]) == (["beta"], "Orders")
    assert ok(stack.api.get("/v1/event-types/order.paid"))["schema"] == {"type": "object"}
    assert code_of(stack.api.post(every, json=made), 409) == "event_type_exists"
    assert ok(stack.api.get(every))["data"] == [made | {"schemas": None}]
    ok(stack.api.delete(one), 204)
    assert ok(stack.api.get(every))["data"] == []
    [archived] = ok(stack.api.get(every + "?include_archived=true&with_content=true"))["data"]
    assert (archived["archived"], archived["schemas"]) == (True, made["schemas"])
    assert app.event_type("order.paid")["archived"] is False
    assert invalid_at(stack.api.patch(one, json={"schemas": {"2": {}}})) == ["body.schemas"]
    ok(stack.api.delete(one + "?expunge=true"), 204)
    code_of(stack.api.get(one), 404)


@pytest.mark.parametrize(
    ("asked", "may_change"),
    [({}, True), ({"readOnly": True}, False), ({"capabilities": ["ViewBase", "ManageEndpoint"]}, False)],
)
def test_a_token_has_no_more_rights_than_were_asked_for_and_ends(stack, receiver, asked, may_change):
    body = {"application": {"name": "New", "uid": "new"}, "expiry": HOUR, **asked}
    access = ok(stack.api.post(ROOT + "/auth/app-portal-access/new", json=body))
    token, browser = stack.caller(access["token"]), stack.caller(None)
    created = token.post(ROOT + "/app/new/endpoint", json={"url": receiver.url()})
    assert created.status_code == (201 if may_change else 403)
    page = browser.get(access["url"]).url
    assert page.endswith("/webhooks")
    stack.skip(HOUR)
    assert code_of(token.get(ROOT + "/app/new"), 401) == "authentication_failed"
    assert "sign-in" in browser.get(page).url


def test_a_token_lasts_a_week_unless_told_otherwise(stack, app):
    token = stack.caller(ok(stack.api.post(f"{ROOT}/auth/dashboard-access/{app.id}"))["token"])
    stack.skip(7 * DAY - MINUTE)
    ok(token.get(app.path))
    stack.skip(MINUTE)
    ok(token.get(app.path), 401)


def test_a_suspended_applications_token_only_reads_and_its_messages_are_held(stack, app, receiver):
    app.endpoint(receiver, uid="main")
    token = stack.caller(ok(stack.api.post(f"{ROOT}/auth/app-portal-access/{app.id}"))["token"])
    ok(stack.api.patch(app.native, json={"state": "suspended"}))
    app.message()
    stack.run_for(HOUR)
    assert code_of(token.delete(app.path + "/endpoint/main"), 403) == "insufficient access"
    assert (ok(token.get(app.path + "/endpoint/main/msg"))["data"][0]["status"], receiver.requests) == (1, [])
    ok(stack.api.patch(app.native, json={"state": "active"}))
    stack.run_for(MINUTE)
    assert len(receiver.requests) == 1
