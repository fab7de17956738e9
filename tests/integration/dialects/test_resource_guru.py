import hashlib
import hmac
import re
import time
from datetime import datetime

import pytest

from hookyard.models.times import DAY, HOUR
from tests.support.customer import Customer, ok
from tests.support.receiver import Reply, drop, raw
from tests.support.vendors import RESOURCE_GURU, Client, waits

EVENTS = ["clients", "projects", "accounts", "resources", "resource_types", "bookings"]


@pytest.fixture
def client(acme):
    return Client(RESOURCE_GURU, acme)


def queue(client, webhook, **query):
    return ok(client.call("queue", webhook, params=query))


def test_create_answers_with_a_location_and_exactly_the_vendors_fields(acme, client):
    body = client.body("http://planner.example.com/endpoint", events=EVENTS, secret="optional secret")
    response = client.call("create", json=body)
    webhook = ok(response, 201)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00", webhook["created_at"])
    assert webhook == {
        "id": 1,
        "name": "Planner",
        "payload_url": "http://planner.example.com/endpoint",
        "account_id": acme.tenant["number"],
        "user_id": client.key["user_id"],
        "events": EVENTS,
        "url": "https://hooks.example.com/v1/acme/webhooks/1",
        "created_at": webhook["created_at"],
        "updated_at": webhook["created_at"],
        "status": "ready",
        "paused": False,
    }
    assert response.headers["Location"] == webhook["url"]
    assert [client.get(webhook)] == client.list() == [webhook]


def test_put_answers_with_the_updated_webhook(client, receiver):
    webhook = client.create(receiver)
    change = {"name": "New", "payload_url": receiver.url("/new"), "events": ["clients"]}
    changed = ok(client.call("update", webhook, json=change))
    assert changed == client.get(webhook) == webhook | change | {"updated_at": changed["updated_at"]}


def test_put_refuses_a_user_id_and_changes_nothing(client, receiver):
    webhook = client.create(receiver)
    for user_id in (webhook["user_id"], 99, None):
        response = client.call("update", webhook, json={"name": "New", "user_id": user_id})
        assert client.error(response) == {"user_id": ["is read-only"]}
    assert client.get(webhook) == webhook


def test_delete_answers_204(client, receiver):
    assert ok(client.call("delete", client.create(receiver)), 204) is None
    assert client.list() == []


def test_bad_fields_are_all_named_in_one_422(client):
    blank = ["can't be blank"]
    assert client.error(client.call("create", json={})) == {
        "name": blank,
        "payload_url": blank,
        "events": blank,
    }
    assert client.rejects("nowhere", events=["timesheets"], secret="two\nlines", paused="soon") == {
        "payload_url": ["the URL must start with https:// or http://"],
        "events": ["timesheets is not a supported event"],
        "secret": ["may not hold line breaks or other control characters"],
        "paused": ["must be true or false"],
    }


def test_the_subdomain_must_be_the_keys_tenant(stack, client, receiver):
    webhook = client.create(receiver)
    Customer(stack, "globex")
    for subdomain in ("globex", "nobody"):
        client.error(client.api.get(f"/v1/{subdomain}/webhooks"), 404)
    assert ok(stack.api.get("/v1/acme/webhooks")) == [webhook]


def test_an_event_type_called_webhooks_stays_with_the_native_api(stack):
    for name in ("webhooks", "webhooks/1"):
        ok(stack.api.post("/v1/event-types", json={"name": name}), 201)
        ok(stack.api.delete(f"/v1/event-types/{name}"), 204)


def test_a_payload_has_an_id_a_timestamp_and_the_data_with_action_and_type(stack, acme, client, receiver):
    client.create(receiver, events=["clients"])
    acme.publish(
        "client.delete", {"id": 1234, "color": None, "type": "old"}, timestamp="2015-02-09T09:05:53Z"
    )
    stack.settle()
    [request] = receiver.requests
    payload = {"id": 1234, "color": None, "action": "delete", "type": "client"}
    assert request.json() == {"id": 1, "timestamp": 1423472753, "payload": payload}
    assert request.headers.get_all("User-Agent") == ["ResourceGuru/Webhooks"]
    assert request.headers["Content-Type"] == "application/json"


def test_each_subscription_gets_the_three_actions_of_its_own_type_alone(stack, acme, client, receiver):
    wanted = [(event, event[:-1], action) for event in EVENTS for action in ("create", "update", "delete")]
    for event in EVENTS:
        client.create(receiver.url(f"/{event}"), events=[event])
    for _, kind, action in wanted:
        acme.publish(f"{kind}.{action}")
    stack.settle()
    got = [
        (r.path[1:], r.json()["payload"]["type"], r.json()["payload"]["action"]) for r in receiver.requests
    ]
    assert sorted(got) == sorted(wanted)


def test_ids_rise_and_stay_the_same_on_a_retry(stack, acme, client, receiver):
    client.create(receiver)
    receiver.answer(500, 200)
    for _ in range(3):
        acme.publish("booking.create")
        stack.run_for(60)
    assert [request.json()["id"] for request in receiver.requests] == [1, 1, 2, 3]


@pytest.mark.parametrize("secret", ["optional secret", "gehëim–😀", " padded "])
def test_the_secret_is_sent_and_signs_the_body(stack, acme, client, receiver, secret):
    client.update(client.create(receiver, secret=secret), name="Renamed")
    acme.publish("booking.create", {"t": "é"})
    stack.settle()
    [request] = receiver.requests
    assert request.headers["X-ResourceGuru-Key"].encode("latin-1").decode().strip() == secret.strip()
    signature = hmac.new(secret.encode(), request.body, hashlib.sha256).hexdigest()
    assert request.headers["X-ResourceGuru-Signature"] == signature


def test_without_a_secret_neither_header_is_sent(stack, acme, client, receiver):
    client.create(receiver)
    for cleared in ("", None):
        client.update(client.create(receiver, secret="gone"), secret=cleared)
    acme.publish("booking.create")
    stack.settle()
    assert [[name for name in r.headers if "guru" in name.lower()] for r in receiver.requests] == [[]] * 3


def test_data_that_is_no_object_fails_at_once_with_the_reason(stack, acme, client, receiver):
    webhook = client.create(receiver)
    for data in ("[1]", '"text"', "null"):
        acme.publish_text(data, "booking.create")
    stack.settle()
    assert receiver.requests == []
    found = queue(client, webhook)
    assert [(p["status"], p["model"]["payload"]) for p in found] == [
        ("failed", d) for d in (None, "text", [1])
    ]
    assert [(p["response_from_http_client"], p["request_headers"]) for p in found] == [(None, {})] * 3
    assert all("must be a JSON object" in delivery["reason"] for delivery in acme.deliveries(webhook))


def test_the_status_follows_the_last_attempt(stack, acme, client, receiver):
    webhook = client.create(receiver)
    receiver.answer(500, 201)
    acme.publish("booking.create")
    stack.settle()
    assert client.get(webhook)["status"] == "retrying"
    stack.run_for(60)
    assert client.get(webhook)["status"] == "success"


def test_a_paused_webhook_gets_its_payloads_when_it_resumes(stack, acme, client, receiver):
    webhook = client.create(receiver, paused=True)
    acme.publish("booking.create")
    stack.run_for(HOUR)
    assert (webhook["paused"], receiver.requests) == (True, [])
    assert queue(client, webhook)[0]["status"] == "pending"
    assert client.update(webhook, paused=False)["paused"] is False
    stack.settle()
    assert len(receiver.requests) == 1


def test_a_disabled_webhook_shows_as_paused_and_can_be_resumed(acme, client, receiver):
    webhook = acme.webhook(receiver, ["booking.*"], profile="resource-guru", state="disabled")
    shown = client.update(webhook, paused=True)
    assert (shown["name"], shown["paused"], shown["events"]) == ("Webhook 1", True, ["bookings"])
    assert acme.read(webhook)["state"] == "disabled"
    client.update(webhook, paused=False)
    assert acme.read(webhook)["state"] == "active"


def test_a_dead_receiver_gets_100_attempts_inside_30_days_and_then_no_payload(stack, acme, client, receiver):
    webhook = client.create(receiver)
    receiver.answer(500)
    acme.publish("booking.create")
    stack.run_for(29 * DAY)
    assert waits(receiver) == pytest.approx([min(30 * 2**n, 7 * HOUR) for n in range(99)], abs=10)
    assert client.get(webhook)["status"] == "failed"
    assert [(p["status"], p["attempts"]) for p in queue(client, webhook)] == [("failed", 100)]
    acme.publish("booking.update")
    stack.run_for(2 * DAY)
    assert len(receiver.requests) == 100


@pytest.mark.parametrize("route", ["update", "test"])
def test_an_update_or_a_good_test_releases_what_a_failed_webhook_held(stack, acme, client, receiver, route):
    webhook = acme.webhook(receiver, profile="resource-guru", retry_schedule=[])
    receiver.answer(500, 200)
    for action in ("create", "update"):
        acme.publish(f"booking.{action}")
        stack.settle()
    assert (client.get(webhook)["status"], len(receiver.requests)) == ("failed", 1)
    ok(client.call(route, webhook))
    stack.settle()
    assert receiver.requests[-1].json()["payload"]["action"] == "update"
    assert client.get(webhook)["status"] == "success"


def test_a_test_sends_one_signed_payload_and_answers_with_the_receivers_status(stack, client, receiver):
    webhook = client.create(receiver, secret="s")
    statuses = [200, 201, 204, 205, 302, 304, 410, 422, 503]
    receiver.answer(*statuses)
    responses = [client.call("test", webhook) for _ in statuses]
    assert [response.status_code for response in responses] == statuses
    assert [response.status_code for response in responses if not response.content] == [204, 205, 304]
    stack.run_for(DAY)
    assert len(receiver.requests) == len(statuses)
    assert receiver.requests[0].json()["payload"] == {"test": True, "action": "update", "type": "booking"}
    assert receiver.requests[0].headers["X-ResourceGuru-Key"] == "s"


def test_a_test_without_a_final_status_answers_422(client, receiver):
    webhook = client.create(receiver)
    for answer in (drop(), raw(bytes(Reply(101))), raw(bytes(Reply(103))), 999):
        receiver.answer(answer)
        assert list(client.error(client.call("test", webhook))) == ["payload_url"]


def test_a_viewer_may_read_the_queue_but_not_test(acme, client, receiver):
    webhook, viewer = client.create(receiver), Client(RESOURCE_GURU, acme, "viewer")
    viewer.error(viewer.call("test", webhook), 403)
    assert queue(viewer, webhook) == receiver.requests == []


def test_the_queue_shows_each_payload_as_it_was_sent(stack, acme, client, receiver):
    webhook = client.create(receiver)
    receiver.answer(Reply(503, body=b"busy"), 200)
    acme.publish_text('{"price":1.10}', "booking.update")
    stack.settle()
    response = client.call("queue", webhook)
    [failing] = ok(response)
    assert receiver.requests[0].body in response.content
    times = {name: failing.pop(name) for name in ("created_at", "last_sent_on", "next_try")}
    offsets = [datetime.fromisoformat(moment).timestamp() - time.time() for moment in times.values()]
    assert offsets == pytest.approx([0, 0, 30], abs=10)
    assert failing == {
        "id": 1,
        "account_id": acme.tenant["number"],
        "webhook_id": 1,
        "model": receiver.requests[0].json(),
        "action": "update",
        "attempts": 1,
        "status": "failing",
        "request_headers": {"User-Agent": "ResourceGuru/Webhooks", "Content-Type": "application/json"},
        "response_from_http_client": 503,
    }
    stack.run_for(60)
    [done] = queue(client, webhook)
    assert (done["status"], done["attempts"], done["next_try"]) == ("delivered", 2, None)


def test_the_queue_is_newest_first_and_takes_an_offset(stack, acme, client, receiver, monkeypatch):
    monkeypatch.setattr("hookyard_api.dialects.resource_guru._HISTORY_PAGE", 3)
    webhook = client.create(receiver)
    for _ in range(5):
        acme.publish("booking.create")
        stack.settle()
    pages = [[p["id"] for p in queue(client, webhook, limit=2, offset=offset)] for offset in (0, 2, 4, 2000)]
    assert pages == [[5, 4], [3, 2], [1], []]
    assert "2,000" in client.error(client.call("queue", webhook, params={"offset": 2001}))["offset"][0]


def test_a_queue_page_too_large_to_return_asks_for_a_lower_limit(stack, acme, client, receiver):
    webhook = client.create(receiver)
    for _ in range(9):
        acme.publish("booking.create", {"notes": "x" * 250_000})
    stack.settle()
    assert "2 MB" in client.error(client.call("queue", webhook))["limit"][0]
    assert len(queue(client, webhook, limit=7)) == 7


def test_payloads_leave_the_history_after_30_days(stack, acme, client, receiver):
    webhook = client.create(receiver)
    acme.publish("booking.create")
    stack.run_for(30 * DAY - HOUR)
    assert len(queue(client, webhook)) == 1
    stack.run_for(2 * HOUR)
    assert queue(client, webhook) == []
