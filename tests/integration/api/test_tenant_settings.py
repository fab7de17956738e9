"""What the operator sets on a tenant, and keys that end by themselves."""

import pytest

from hookyard.models.times import HOUR, MINUTE
from hookyard.tenants import tenants
from tests.support.customer import Customer, ok, refused
from tests.support.vendors import BEYONIC, Client


@pytest.mark.parametrize("slug", ["cus_NffrFeUf", "01ARZ3NDEKTSV4RRFFQ69G5FAV", "Webhooks", "X" * 128])
def test_an_id_may_hold_capitals_and_reaches_its_receiver_by_http_and_by_the_bus(stack, receiver, slug):
    customer = Customer(stack, slug)
    customer.webhook(receiver)
    customer.publish()
    stack.put_on_bus({"tenant": slug, "data": {}})
    stack.settle()
    assert len(receiver.requests) == 2
    assert [tenant["id"] for tenant in ok(stack.api.get("/v1/tenants"))["data"]] == [slug]


def test_ids_that_differ_in_case_are_two_tenants(stack, acme):
    assert Customer(stack, "Acme").tenant["number"] != acme.tenant["number"]
    refused(stack.caller(acme.key()["key"]).get("/v1/tenants/Acme"), 404)


def test_put_creates_and_then_changes_only_what_it_is_given(stack):
    created = stack.api.put("/v1/tenants/cus_1", json={"name": "One"})
    tenant = ok(created, 201)
    assert created.headers["Location"].endswith("/v1/tenants/cus_1")
    assert ok(stack.api.put("/v1/tenants/cus_1", json={"id": "cus_1", "name": "One"})) == tenant
    held = ok(stack.api.patch("/v1/tenants/cus_1", json={"state": "suspended", "limits": {"rate": 2}}))
    assert ok(stack.api.put("/v1/tenants/cus_1", json={"name": "Uno"})) == held | {"name": "Uno"}


@pytest.mark.parametrize(("slug", "body"), [("no spaces", {}), ("a" * 129, {}), ("acme", {"id": "other"})])
def test_put_refuses_a_bad_id_and_stores_nothing(stack, slug, body):
    assert list(refused(stack.api.put(f"/v1/tenants/{slug}", json=body))) == ["id"]
    assert stack.items() == []


def test_of_two_puts_at_once_one_creates_and_the_other_changes(stack):
    def overtaken(operation, request, perform):
        if operation == "transact_write_items":
            stack.intercept = None
            tenants.create(stack.services, "acme", {"email": "first@example.com"})
        return perform(**request)

    stack.intercept = overtaken
    tenant = ok(stack.api.put("/v1/tenants/acme", json={"name": "Second"}), 200)
    assert (tenant["name"], tenant["email"]) == ("Second", "first@example.com")


def test_settings_are_kept_replaced_whole_and_cleared(stack):
    fields = {
        "metadata": {"plan": "prö", "note": "a\nb"},
        "profile": "zala",
        "limits": {"webhooks": 0, "rate": 0.5},
    }
    acme = Customer(stack, "acme", **fields)
    assert acme.get("") == acme.tenant == acme.tenant | fields | {"state": "active"}
    changed = ok(stack.api.patch(acme.path, json={"metadata": {"a": ""}, "limits": {"webhooks": 3}}))
    assert (changed["metadata"], changed["limits"]) == ({"a": ""}, {"webhooks": 3, "rate": None})
    cleared = ok(stack.api.patch(acme.path, json=dict.fromkeys(fields)))
    assert [cleared[name] for name in fields] == [{}, None, {"webhooks": None, "rate": None}]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"metadata": {"a": "é" * 2048}}, "metadata"),
        ({"metadata": {"": "x"}}, "metadata"),
        ({"metadata": {"a": 1}}, "metadata.a"),
        ({"metadata": ["a"]}, "metadata"),
        ({"profile": "Zala"}, "profile"),
        ({"state": "paused"}, "state"),
        ({"state": None}, "state"),
        ({"limits": {"rate": 0}}, "limits.rate"),
        ({"limits": {"webhooks": -1}}, "limits.webhooks"),
        ({"limits": {"webhooks": 201}}, "limits.webhooks"),
        ({"limits": {"events": 1}}, "limits.events"),
    ],
)
def test_a_bad_setting_is_named_and_changes_nothing(stack, acme, body, field):
    assert list(refused(stack.api.patch(acme.path, json=body | {"name": "New"}))) == [field]
    assert acme.get("") == acme.tenant


def test_metadata_may_fill_4_kib(stack, acme):
    ok(stack.api.patch(acme.path, json={"metadata": {"a": "x" * 4095}}))


def test_a_tenant_cannot_undo_what_the_operator_set(stack, acme, receiver):
    admin = stack.caller(acme.key()["key"])
    acme.webhook(receiver)
    ok(stack.api.patch(acme.path, json={"limits": {"webhooks": 1, "rate": 1}}))
    for method in ("PATCH", "PUT"):
        refused(admin.request(method, acme.path, json={"limits": None}), 403)
    more = admin.post(acme.path + "/webhooks", json={"url": receiver.url(), "events": ["*"]})
    assert "limit is 1" in refused(more)["webhooks"]

    acme.change({"id": 1}, state="paused")
    ok(stack.api.patch(acme.path, json={"state": "suspended"}))
    refused(admin.patch(acme.path, json={"state": "active"}), 403)
    assert "suspended" in refused(admin.patch(acme.path + "/webhooks/1", json={"state": "active"}), 403)
    assert ok(admin.get(acme.path))["state"] == "suspended"
    ok(stack.api.patch(acme.path, json={"state": "active"}))
    ok(admin.patch(acme.path + "/webhooks/1", json={"state": "active"}))


def test_changes_to_a_tenant_and_its_keys_are_in_its_audit_trail(stack, acme):
    ok(stack.api.patch(acme.path, json={"state": "suspended", "app_key": "a-new-app-key"}))
    ok(stack.api.delete(f"{acme.path}/keys/{acme.key()['id']}"), 204)
    entries = acme.all("/audit")
    assert [entry["action"] for entry in entries] == [
        "key.revoked",
        "key.created",
        "tenant.updated",
        "tenant.created",
    ]
    assert entries[2]["changes"] == {"state": ["active", "suspended"], "app_key": ["[secret]", "[secret]"]}
    assert {entry["actor"]["via"] for entry in entries} == {"api"}


def test_a_webhook_made_with_the_first_operator_key_has_a_user_who_stands_for_its_tenant(
    stack, acme, receiver
):
    globex = Customer(stack, "globex")
    for customer in (acme, acme, globex):
        customer.webhook(receiver, ["contact.created"], profile="beyonic")
    client = Client(BEYONIC, acme)
    [ours] = {hook["user"] for hook in client.list()}
    assert len({0, ours, client.key["user_id"], Client(BEYONIC, globex).list()[0]["user"]}) == 4


# Keys that expire


def test_a_key_ends_by_itself_on_every_surface(stack, acme):
    client = Client(BEYONIC, acme, expires_in=HOUR)
    api, key = stack.caller(client.key["key"]), client.key
    stack.skip(HOUR - MINUTE)
    assert ok(api.get(acme.path + "/keys"))["data"][0]["expires_at"] == key["expires_at"] > key["created_at"]
    stack.skip(MINUTE)
    assert "expired" in refused(api.get(acme.path + "/webhooks"), 401)
    client.error(client.call("list"), 401)
    refused(stack.api.get(f"{acme.path}/keys/{key['id']}"), 404)
    assert acme.all("/keys") == []
    assert all("expires" in item for item in stack.items() if "KEY#" in item["pk"]["S"] + item["sk"]["S"])


@pytest.mark.parametrize(("asked", "same_end"), [(None, True), (2 * HOUR, True), (MINUTE, False)])
def test_a_key_cannot_make_one_that_outlasts_it(stack, acme, asked, same_end):
    key = acme.key(expires_in=HOUR)
    body = {"role": "admin", "expires_in": asked}
    made = ok(stack.caller(key["key"]).post(acme.path + "/keys", json=body), 201)
    assert made["expires_at"] <= key["expires_at"]
    assert (made["expires_at"] == key["expires_at"]) == same_end


@pytest.mark.parametrize("seconds", [0, -1, 1.5, "60", 10**12])
def test_a_bad_lifetime_is_refused(acme, seconds):
    assert list(refused(acme.post("/keys", {"role": "admin", "expires_in": seconds}))) == ["expires_in"]


def test_a_token_that_expired_can_be_imported_again(stack, acme):
    token = "an-existing-token-of-a-customer"
    acme.key(key=token, expires_in=MINUTE)
    refused(acme.post("/keys", {"role": "admin", "key": token}), 409)
    stack.skip(MINUTE)
    assert acme.key(key=token)["expires_at"] is None
    ok(stack.caller(token).get(acme.path))


def test_keys_come_in_pages_without_the_expired(stack, acme):
    made = []
    for number in range(6):
        made.append(acme.key(expires_in=MINUTE if number % 2 else None)["id"])
        stack.skip(1)
    stack.skip(MINUTE)
    assert [key["id"] for key in acme.all("/keys", limit=1)] == made[::2]


def test_a_linker_is_the_operators_to_make_and_links_to_any_tenant(stack, acme):
    assert list(refused(acme.post("/keys", {"role": "linker"}))) == ["role"]
    linker = stack.caller(ok(stack.api.post("/v1/keys", json={"role": "linker"}), 201)["key"])
    for customer in (acme, Customer(stack, "globex")):
        page = stack.caller(None).get(ok(linker.post(customer.path + "/portal-links"), 201)["url"])
        assert (page.status_code, page.url.rpartition("/")[2]) == (200, "webhooks")


# A second name


def test_ids_and_uids_share_one_set_of_names_and_a_uid_is_freed_when_it_is_given_up(stack, acme):
    ok(stack.api.patch(acme.path, json={"uid": "acme.com"}))
    globex = Customer(stack, "globex", uid="second")
    for uid in ("acme.com", "acme"):
        assert "acme" in refused(stack.api.patch(globex.path, json={"uid": uid}), 409)
    assert "globex" in refused(stack.api.put("/v1/tenants/second"), 409)
    ok(stack.api.patch(globex.path, json={"uid": None}))
    ok(stack.api.delete(acme.path), 204)
    assert Customer(stack, "second", uid="acme.com").tenant["uid"] == "acme.com"


def test_of_two_tenants_that_take_one_uid_at_once_one_is_refused(stack):
    def overtaken(operation, request, perform):
        if operation == "transact_write_items":
            stack.intercept = None
            tenants.create(stack.services, "first", {"uid": "shared"})
        return perform(**request)

    stack.intercept = overtaken
    assert "first" in refused(stack.api.post("/v1/tenants", json={"id": "second", "uid": "shared"}), 409)
    refused(stack.api.get("/v1/tenants/second"), 404)
