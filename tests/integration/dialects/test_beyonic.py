import base64
import re

import pytest

from hookyard.models.times import DAY
from tests.support.customer import ok, refused
from tests.support.vendors import BEYONIC, Client, waits

EVENTS = [
    "payment.status.changed",
    "collection.received",
    "contact.created",
    "collectionrequest.status.changed",
]


@pytest.fixture
def client(acme):
    return Client(BEYONIC, acme)


def test_a_form_creates_a_webhook_with_exactly_the_vendors_fields(client, receiver):
    hook = ok(client.call("create", data={"event": EVENTS[0], "target": receiver.url()}), 201)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", hook["created"])
    assert hook == {
        "id": 1,
        "created": hook["created"],
        "updated": hook["created"],
        "event": EVENTS[0],
        "target": receiver.url(),
        "user": client.key["user_id"],
    }
    assert client.get(hook) == hook


def test_a_multipart_form_is_read_too(client, receiver):
    parts = {name: (None, value) for name, value in client.body(receiver).items()}
    assert ok(client.call("create", files=parts), 201)["target"] == receiver.url()


def test_every_version_of_the_path_reaches_the_same_webhooks(client, receiver):
    hook = ok(client.api.post("/api/v2/webhooks", json=client.body(receiver)), 201)
    assert ok(client.api.get("/api/v3/webhooks/1")) == client.get(hook) == hook


def test_all_four_events_are_offered_and_duplicates_are_each_notified(stack, acme, client, receiver):
    assert [client.create(receiver, event=event)["event"] for event in EVENTS] == EVENTS
    client.create(receiver, event=EVENTS[1])
    acme.publish(EVENTS[1])
    stack.settle()
    assert sorted(request.json()["hook"]["id"] for request in receiver.requests) == [2, 5]


def test_bad_fields_get_the_vendors_messages(client, receiver):
    required = ["This field is required."]
    assert client.error(client.call("create")) == {"event": required, "target": required}
    as_printed = f"payment.status.changed&target={receiver.url()}"
    assert client.error(client.call("create", data=as_printed)) == {"event": required}
    assert client.rejects("nowhere", event="contact.{0}") == {
        "event": ["Select a valid choice. contact.{0} is not one of the available choices."],
        "target": ["Enter a valid URL."],
    }
    assert client.list() == []


def test_an_http_target_is_rejected_whatever_the_settings(stack, client):
    stack.configure(allow_http=True)
    assert client.rejects("http://receiver.example.com/") == {"target": ["Must be an https URL."]}


def test_other_refusals_get_the_vendors_messages(acme, client, receiver):
    assert client.error(client.call("get", 7), 404) == {"detail": "Not found."}
    response = client.call("list", headers={"Authorization": "Token wrong"})
    assert client.error(response, 401) == {"detail": "Invalid token."}
    assert response.headers["WWW-Authenticate"] == "Token"
    assert client.error(Client(BEYONIC, acme, "viewer").call("create", json=client.body(receiver)), 403) == {
        "detail": "You do not have permission to perform this action."
    }


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
def test_an_update_changes_what_is_sent_and_ignores_read_only_fields(stack, client, receiver, method):
    hook = client.create(receiver)
    stack.skip(60)
    form = {**hook, "id": 9, "user": 99, "created": "x", "event": EVENTS[0], "target": receiver.url("/new")}
    changed = ok(client.api.request(method, "/api/webhooks/1", data=form))
    assert changed["updated"] > hook["updated"]
    assert changed == hook | {
        "event": EVENTS[0],
        "target": receiver.url("/new"),
        "updated": changed["updated"],
    }
    assert ok(client.api.request(method, "/api/webhooks/1", json={"event": EVENTS[1]}))["event"] == EVENTS[1]


def test_delete_answers_204(client, receiver):
    assert ok(client.call("delete", client.create(receiver)), 204) is None
    assert client.list() == []


def test_the_list_has_ten_to_a_page_in_order_of_id(client, receiver):
    hooks = [client.create(receiver) for _ in range(11)]
    first = ok(client.call("list"))
    url = "https://hooks.example.com/api/webhooks"
    assert first == {"count": 11, "next": f"{url}?offset=10", "previous": None, "results": hooks[:10]}
    second = ok(client.api.get(first["next"]))
    assert second == {"count": 11, "next": None, "previous": f"{url}?offset=0", "results": hooks[10:]}
    assert client.list(ordering="-created", limit=3) == hooks[:7:-1]
    assert client.list(limit="many", offset=-1) == hooks[:10]


def test_filters_match_exactly_and_combine(acme, client, receiver):
    colleague = Client(BEYONIC, acme)
    mine, theirs = client.create(receiver), colleague.create(receiver)
    other = colleague.create(receiver, event=EVENTS[0])
    assert client.list(user=theirs["user"]) == [theirs, other]
    assert client.list(event="contact.created") == [mine, theirs]
    assert ok(client.api.get(f"/api/webhooks?user={other['user']}&event={EVENTS[0]}&"))["results"] == [other]
    assert client.list(event="contact") == client.list(user=999) == client.list(user="me") == []


def test_a_notification_holds_the_hook_and_the_data(stack, acme, client, receiver):
    hook, data = client.create(receiver), {"id": 2314, "amount": "30", "last_error": None}
    acme.publish("contact.created", data)
    stack.settle()
    [request] = receiver.requests
    assert (request.method, request.json()) == ("POST", {"hook": hook, "data": data})
    assert "Authorization" not in request.headers


def test_basic_credentials_are_sent_and_outlast_an_update(stack, acme, client, receiver):
    hook = client.create(receiver)
    acme.change(hook, basic_auth={"username": "lucy", "password": "s3cret"})
    client.update(hook, target=receiver.url("/new"))
    acme.publish("contact.created")
    stack.settle()
    [request] = receiver.requests
    assert request.headers["Authorization"] == "Basic " + base64.b64encode(b"lucy:s3cret").decode()
    assert b"s3cret" not in request.body


def test_only_200_is_success(stack, acme, client, receiver):
    hook = client.create(receiver)
    receiver.answer(201, 204, 200)
    event = acme.publish("contact.created")
    stack.run_for(DAY)
    delivery = acme.delivery(hook, event)
    assert (delivery["status"], delivery["attempt_count"]) == ("delivered", 3)


def test_a_dead_receiver_gets_eleven_attempts_at_growing_intervals(stack, acme, client, receiver):
    hook = client.create(receiver)
    receiver.answer(500)
    event = acme.publish("contact.created")
    stack.run_for(7 * DAY)
    assert waits(receiver) == pytest.approx([60 * 2**n for n in range(10)], rel=0.15)
    assert acme.delivery(hook, event)["status"] == "failed"
    assert acme.read(hook)["state"] == "active"


def test_410_deletes_the_webhook(stack, acme, client, receiver):
    hook = client.create(receiver)
    receiver.answer(410)
    acme.publish("contact.created")
    stack.run_for(DAY)
    assert len(receiver.requests) == 1
    client.error(client.call("get", hook), 404)


def test_the_native_api_keeps_to_one_event_a_webhook(acme, receiver):
    for events in (["*"], EVENTS[:2]):
        body = {"url": receiver.url(), "events": events, "profile": "beyonic"}
        assert "exactly one" in refused(acme.post("/webhooks", body))["events"]
