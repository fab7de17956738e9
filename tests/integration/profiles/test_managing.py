"""Making, replacing and deleting profiles of the operator's own."""

import pytest

from hookyard.profiles import PROFILES
from tests.support.customer import Customer, ok, refused

SHOP = "/v1/profiles/shop"
SIGNED = {"X-Signature": "{{ signature }}"}


def test_a_profile_is_made_listed_replaced_and_deleted(stack):
    made = stack.api.put(SHOP, json={"preset": "github", "signature": {"algorithm": "sha1"}})
    profile = ok(made, 201)
    assert (profile["title"], profile["body"], profile["built_in"]) == ("shop", "{{ data }}", False)
    assert (profile["signature"]["algorithm"], profile["signature"]["each"]) == (
        "sha1",
        "sha256={{ digest }}",
    )
    listed = {each["name"]: each for each in ok(stack.api.get("/v1/profiles"))["data"]}
    assert list(listed) == sorted([*PROFILES, "shop"])
    assert listed["shop"] == ok(stack.api.get(SHOP)) == profile
    for field in ("accepts", "timeout", "retry_schedule", "on_gone", "disable_after", "http"):
        assert profile[field] == listed["standard"][field]

    first = {"If-Match": made.headers["ETag"]}
    replaced = ok(stack.api.put(SHOP, json={"headers": SIGNED, "disable_after": None}, headers=first))
    assert (replaced["preset"], replaced["body"], replaced["disable_after"]) == (None, None, None)
    refused(stack.api.put(SHOP, json={"preset": "slack"}, headers=first), 412)
    refused(stack.api.delete(SHOP, headers=first), 412)

    ok(stack.api.delete(SHOP), 204)
    refused(stack.api.get(SHOP), 404)
    refused(stack.api.delete(SHOP), 404)
    assert len(ok(stack.api.get("/v1/profiles"))["data"]) == len(PROFILES)
    ok(stack.api.put(SHOP, json={"preset": "slack"}), 201)


def test_putting_the_same_again_stores_nothing(stack):
    ok(stack.api.put(SHOP, json={"preset": "stripe"}), 201)
    before = stack.items()
    ok(stack.api.put(SHOP, json={"preset": "stripe"}))
    assert stack.items() == before


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"preset": "paypal"}, "preset", "stripe, github"),
        ({"headers": {}}, "headers", "{{ signature }}"),
        ({"headers": {"X-Event": "{{ type }}"}}, "headers", "{{ signature }}"),
        ({"headers": SIGNED | {"X-At": "{{ sent }}"}}, "headers.X-At", "'sent'"),
        ({"headers": SIGNED | {"X-Body": "{{ body }}"}}, "headers.X-Body", "'body'"),
        ({"headers": SIGNED | {"X-At": "{{ sent_at"}}, "headers.X-At", "not closed"),
        ({"headers": {"X-Cut": "{{ truncate(signature, `4`) }}"}}, "headers.X-Cut", "signature alone"),
        ({"headers": SIGNED | {"Content-Length": "1"}}, "headers.Content-Length", "set by the sender"),
        ({"headers": {"Webhook-Signature": "{{ signature }}"}}, "headers.Webhook-Signature", "set by the"),
        ({"headers": SIGNED | {"X-Two": "a\r\nHost: b"}}, "headers.X-Two", "line breaks"),
        ({"headers": SIGNED | {"X Y": "1"}}, "headers", "not a valid header name"),
        ({"signature": {"content": "{{ sent_at }}"}}, "signature.content", "{{ body }}"),
        ({"signature": {"content": "{{ length(body) }}"}}, "signature.content", "body alone"),
        ({"signature": {"content": "{{ signature }}{{ body }}"}}, "signature.content", "'signature'"),
        ({"signature": {"content": "{{ body }}" + "x" * 5000}}, "signature.content", "at most"),
        ({"signature": {"each": "v1="}}, "signature.each", "{{ digest }}"),
        ({"signature": {"each": "{{ digest }}\n"}}, "signature.each", "line breaks"),
        ({"signature": {"join": ""}}, "signature.join", "empty"),
        ({"signature": {"algorithm": "md5"}}, "signature.algorithm", "sha256"),
        ({"body": {"a": "{{ order }}"}}, "body", "'order'"),
        ({"body": "{{ data }}", "format": "form"}, "body", "object of fields"),
        ({"format": "form"}, "body", "object of fields"),
        ({"accepts": []}, "accepts", "1 to"),
        ({"accepts": [True]}, "accepts", "not a status"),
        ({"accepts": ["1xx"]}, "accepts", "not a status"),
        ({"timeout": 41}, "timeout", "1 to 40"),
        ({"retry_schedule": [-1]}, "retry_schedule", "negative"),
        ({"disable_after": 0}, "disable_after", "null for never"),
        ({"title": "a\nb"}, "title", "line breaks"),
    ],
)
def test_a_bad_profile_is_refused_by_its_field_and_never_stored(stack, fields, field, words):
    before = stack.items()
    errors = refused(stack.api.put(SHOP, json={"headers": SIGNED} | fields))
    assert list(errors) == [field]
    assert words in errors[field]
    assert stack.items() == before


def test_names_are_checked_and_built_in_profiles_stay(stack):
    for name in ("-shop", "x" * 65, "a%20b", "x" * 3000):
        assert list(refused(stack.api.put(f"/v1/profiles/{name}", json={"preset": "slack"}))) == ["name"]
        refused(stack.api.get(f"/v1/profiles/{name}"), 404)
    assert not stack.api.put("/v1/profiles/webhooks", json={"preset": "slack"}).ok
    assert "built in" in refused(stack.api.put("/v1/profiles/standard", json={"preset": "slack"}), 409)
    assert "built in" in refused(stack.api.delete("/v1/profiles/standard"), 409)


def test_a_profile_is_not_deleted_while_anything_names_it(stack, acme, receiver):
    def in_use():
        return refused(stack.api.delete(SHOP), 409)

    ok(stack.api.put(SHOP, json={"preset": "stripe"}), 201)
    moved, deleted = acme.webhook(receiver, profile="shop"), acme.webhook(receiver, profile="shop")
    leaving, picky = Customer(stack, "leaving"), Customer(stack, "picky", profile="shop")
    leaving.webhook(receiver, profile="shop")

    assert "webhook 1 of the tenant acme" in in_use()
    acme.change(moved, profile="standard")
    assert "webhook 2 of the tenant acme" in in_use()
    acme.delete(deleted)
    assert "tenant leaving" in in_use()
    ok(stack.api.delete(leaving.path), 204)
    assert "tenant picky" in in_use()
    ok(stack.api.patch(picky.path, json={"profile": None}))
    for default, offered in (("shop", ""), ("standard", "standard,shop")):
        stack.configure(default_profile=default, portal_profiles=offered)
        assert "DefaultProfile or PortalProfiles" in in_use()
    stack.configure(portal_profiles="")
    ok(stack.api.delete(SHOP), 204)

    new = {"url": receiver.url(), "events": ["*"], "profile": "shop"}
    assert list(refused(acme.post("/webhooks", new))) == ["profile"]
    assert list(refused(stack.api.patch(acme.path, json={"profile": "shop"}))) == ["profile"]
    stack.settle()
    assert not [item for item in stack.items() if item["sk"]["S"].startswith("USES#")]


def test_the_form_of_the_key_stays_while_a_webhook_has_a_secret_in_it(stack, acme, receiver):
    hexed = {"preset": "stripe", "signature": {"key": "hex"}}
    ok(stack.api.put(SHOP, json={"preset": "stripe"}), 201)
    webhook = acme.webhook(receiver, profile="shop")
    assert "signature.key" in refused(stack.api.put(SHOP, json=hexed), 409)
    acme.delete(webhook)
    ok(stack.api.put(SHOP, json=hexed))


def test_a_signature_in_authorization_cannot_be_replaced_by_a_password(stack, acme, receiver):
    ok(stack.api.put(SHOP, json={"headers": {"Authorization": "HMAC {{ signature }}"}}), 201)
    new = {"url": receiver.url(), "events": ["*"], "profile": "shop"}
    errors = refused(acme.post("/webhooks", new | {"basic_auth": {"username": "u", "password": "p"}}))
    assert "Authorization" in errors["basic_auth"]
