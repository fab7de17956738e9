import json
import uuid
from datetime import datetime

import pytest
from cryptography.fernet import Fernet

from hookyard.models.times import DAY
from tests.support.customer import Customer, ok
from tests.support.receiver import Reply
from tests.support.vendors import EPIXEL, Client, delivered, proving

EVENTS = {
    "user-registration": "User Registration",
    "order-creation": "Order Creation",
    "block-user": "Block User",
    "unblock-user": "Unblock User",
    "product-creation": "Product Creation",
    "product-update": "Product Update",
    "product-delete": "Product Delete",
    "profile-update": "Profile Update",
}
EMPTY = {"status_code": 200, "errors": {}, "data": {}}
BLOCKED = (
    "This subscription is blocked due to maximum validation attempt (5), "
    "Please contact admin for unblocking your subscription."
)


@pytest.fixture
def client(acme, receiver):
    receiver.answer(proving(acme))
    return Client(EPIXEL, acme, email="admin@example.com")


def validation_errors(client, webhook):
    return client.error(client.call("validate", webhook))["errors"]


def test_the_event_list_has_the_vendors_events_and_then_the_catalogs(stack, client):
    results = [
        {"id": number, "slug": slug, "name": name, "trigger_immediate": True, "is_active": True}
        for number, (slug, name) in enumerate(EVENTS.items(), 1)
    ]
    page = {"results": results, "count": 8, "previous": None, "next": None}
    assert ok(client.api.get("/api/v1/webhook/list/events/")) == EMPTY | {"data": page}
    entry = {"name": "rank-up", "description": "Rank Up", "dialects": ["epixel"]}
    ok(stack.api.post("/v1/event-types", json=entry), 201)
    added = results[0] | {"id": 9, "slug": "rank-up", "name": "Rank Up"}
    assert ok(client.api.get("/api/v1/webhook/list/events/"))["data"]["results"] == [*results, added]


def test_subscribe_challenges_the_receiver_and_answers_with_exactly_the_vendors_fields(client, receiver):
    answer = ok(client.call("create", json={"events": list(EVENTS), "url": receiver.url("/hook?a=1")}))
    webhook = answer["data"]
    assert answer == EMPTY | {
        "data": {
            "uuid": str(uuid.UUID(webhook["uuid"])),
            "user": "admin@example.com",
            "events": list(EVENTS),
            "url": receiver.url("/hook?a=1"),
            "content_type": "application/json",
            "is_broken": False,
            "is_verified": True,
            "is_disabled": False,
            "is_plugin": False,
            "created": webhook["created"],
        }
    }
    assert datetime.fromisoformat(webhook["created"]).tzinfo
    [challenge] = receiver.requests
    assert (challenge.method, list(challenge.query)) == ("POST", ["a", "challenge_code"])
    assert ok(client.call("get", webhook)) == answer
    page = {"results": [webhook], "count": 1, "previous": None, "next": None}
    assert ok(client.call("list")) == EMPTY | {"data": page}


def test_both_the_apikey_and_the_token_are_needed(stack, client):
    for apikey in (None, "wrong", "é", Customer(stack, "globex").tenant["app_key"]):
        assert (
            "apikey"
            in client.error(client.call("list", headers={"apikey": apikey}), 401)["errors"]["detail"][0]
        )
    client.error(client.call("list", headers={"Authorization": None}), 401)


def test_bad_fields_get_the_vendors_messages_on_subscribe_and_update(stack, client, receiver):
    stack.configure(allow_http=True)
    required = ["This field is required."]
    assert client.error(client.call("create", json={}))["errors"] == {"events": required, "url": required}
    webhook = client.create(receiver, events=["block-user"])
    not_https = "Protocol of recipient URL not allowed (('https://',) only)."
    for field, value, message in [
        ("events", [], "This list may not be empty."),
        ("events", ["nope"], '"nope" is not a valid choice.'),
        ("events", ["*"], '"*" is not a valid choice.'),
        ("events", "block-user", "Expected a list of items."),
        ("url", "", "This field may not be blank."),
        ("url", "nowhere", "Enter a valid URL."),
        ("url", "https://", "Enter a valid URL."),
        ("url", "http://receiver.example.com/", not_https),
        ("url", "ftp://receiver.example.com/", not_https),
    ]:
        assert client.rejects(receiver, **{field: value})["errors"] == {field: [message]}
        assert client.error(client.call("update", webhook, json={field: value}))["errors"] == {
            field: [message]
        }
    assert client.list() == [webhook]


def test_an_event_is_subscribed_once_for_each_api_user(acme, client, receiver):
    first = client.create(receiver, events=["block-user", "unblock-user"])
    second = client.create(receiver)
    taken = {"events": ["'unblock-user' this webhook event is already subscribed for this API User."]}
    same_user = Client(EPIXEL, acme, email="admin@example.com")
    assert same_user.rejects(receiver, events=["order-creation", "unblock-user"])["errors"] == taken
    assert client.error(client.call("update", second, json={"events": ["unblock-user"]}))["errors"] == taken
    Client(EPIXEL, acme, email="other@example.com").create(receiver, events=["unblock-user"])
    assert client.update(first, events=["block-user"])["events"] == ["block-user"]
    assert client.update(second, events=["unblock-user"])["events"] == ["unblock-user"]


def test_a_pattern_from_the_native_api_shows_as_slugs_and_takes_them(stack, acme, client, receiver):
    native = {"url": receiver.url(), "events": ["product-*"], "profile": "epixel"}
    ok(stack.caller(client.key["key"]).post(acme.path + "/webhooks", json=native), 201)
    assert client.list()[0]["events"] == ["product-creation", "product-update", "product-delete"]
    assert "'product-update'" in client.rejects(receiver, events=["product-update"])["errors"]["events"][0]


def answering(response):
    def answer(request):
        code = request.query["challenge_code"]
        body = {"challenge_code": code, "challenge_response": response or code}
        return Reply(200, body=json.dumps(body).encode())

    return answer


def test_a_wrong_proof_leaves_the_subscription_unverified_and_mails_its_user(stack, acme, client, receiver):
    another_code = Fernet(acme.get("/encryption-file")["webhook"]).encrypt(b"old code").decode()
    wrong = [200, 500, proving(acme, key="webhook-event"), *map(answering, (None, "é", another_code))]
    for answer, event in zip(wrong, EVENTS, strict=False):
        receiver.answer(answer)
        assert client.create(receiver, events=[event])["is_verified"] is False
        acme.publish(event)
    stack.settle()
    assert delivered(receiver) == []
    assert [mail.destinations["ToAddresses"] for mail in stack.mail] == [["admin@example.com"]] * len(wrong)


def test_validate_verifies_once_the_receiver_is_mended(stack, acme, client, receiver):
    receiver.answer(500)
    webhook = client.create(receiver)
    assert validation_errors(client, webhook) == {
        "uuid": ["Validation failed: the receiver answered 500, not 200."]
    }
    receiver.answer(proving(acme))
    assert ok(client.call("validate", webhook)) == EMPTY
    assert client.get(webhook)["is_verified"] is True
    assert validation_errors(client, webhook) == {"uuid": ["This subscription is already verified."]}
    acme.publish("user-registration")
    stack.settle()
    assert len(delivered(receiver)) == 1


def test_five_failures_block_until_the_operator_unblocks(stack, acme, client, receiver):
    receiver.answer(500)
    webhook = client.create(receiver)
    blocked = [validation_errors(client, webhook) == {"uuid": [BLOCKED]} for _ in range(4)]
    assert blocked == [False, False, False, True]
    receiver.answer(proving(acme))
    assert client.update(webhook, url=receiver.url("/new"))["is_verified"] is False
    assert validation_errors(client, webhook) == {"uuid": [BLOCKED]}
    assert len(receiver.requests) == len(stack.mail) == 5
    ok(acme.post("/webhooks/1/unblock"))
    assert ok(client.call("validate", webhook)) == EMPTY


def test_an_unknown_uuid_is_not_found(client, receiver):
    client.create(receiver)
    for route in ("get", "update", "validate", "delete"):
        for name in (uuid.uuid4(), 1):
            errors = client.error(client.call(route, name), 404)["errors"]
            assert errors == {"detail": ["The requested resource not found."]}


def test_a_new_url_is_challenged_again(client, network, receiver):
    webhook, silent = client.create(receiver), network.receiver("silent.example.com")
    answer = ok(client.call("update", webhook, json={"url": silent.url()}))
    assert answer == EMPTY | {"data": webhook | {"url": silent.url(), "is_verified": False}}
    assert client.update(webhook, url=receiver.url()) == webhook


def test_a_disabled_subscription_gets_nothing_until_it_is_enabled(stack, acme, client, receiver):
    webhook = client.create(receiver)
    for disabled in (True, False):
        assert client.update(webhook, is_disabled=disabled)["is_disabled"] is disabled
        acme.publish("user-registration", {"disabled": disabled})
        stack.settle()
    assert [request.json() for request in delivered(receiver)] == [{"disabled": False}]


def test_unsubscribe_frees_the_event(client, receiver):
    assert ok(client.call("delete", client.create(receiver))) == EMPTY
    assert [client.create(receiver)] == client.list()


def test_a_delivery_is_the_bare_data_with_its_slug_encrypted_in_a_header(stack, acme, client, receiver):
    client.create(receiver, events=list(EVENTS))
    data = {slug: [{"unique_id": slug}] if "block" in slug else {"unique_id": slug} for slug in EVENTS}
    for slug in EVENTS:
        acme.publish(slug, data[slug])
    stack.settle()
    cipher = Fernet(acme.get("/encryption-file")["webhook-event"])
    assert {
        cipher.decrypt(r.headers["X-Event-Signature"]).decode(): r.json() for r in delivered(receiver)
    } == data


def test_a_subscription_is_broken_once_a_delivery_has_run_out_of_attempts(stack, acme, client, receiver):
    receiver.answer(proving(acme, otherwise=500))
    webhook = client.create(receiver)
    acme.publish("user-registration")
    stack.settle()
    assert client.get(webhook) == webhook
    stack.run_for(4 * DAY)
    assert client.get(webhook) == webhook | {"is_broken": True}
