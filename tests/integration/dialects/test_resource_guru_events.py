"""Resource Guru's names for events, its forms, and the requests that its queue shows."""

import pytest
from msgspec.structs import replace

from hookyard.tenants import tenants
from hookyard.webhooks import changes
from tests.support.customer import ok
from tests.support.receiver import drop
from tests.support.vendors import EPIXEL, RESOURCE_GURU, Client, proving

GROUPS = ["accounts", "bookings", "clients", "projects", "resources", "resource_types"]
ACTIONS = ["client.create", "client.update", "client.delete"]


@pytest.fixture
def client(acme):
    return Client(RESOURCE_GURU, acme)


@pytest.mark.parametrize(
    ("events", "shown"),
    [
        (["clients"], ["clients"]),
        (ACTIONS, ["clients"]),
        (["client.*", "client.create", "clients"], ["clients"]),
        ([*ACTIONS, "booking.create"], ["clients", "booking.create"]),
        (ACTIONS[:2], ACTIONS[:2]),
        (["*"], [*GROUPS, "*"]),
    ],
)
def test_a_webhook_made_elsewhere_gets_what_the_vendors_api_shows(
    stack, acme, client, receiver, events, shown
):
    acme.webhook(receiver, events, profile="resource-guru")
    assert client.list()[0]["events"] == shown
    for kind in ("client.create", "payment.status.changed"):
        acme.publish(kind)
    stack.settle()
    got = sorted(request.json()["payload"]["type"] for request in receiver.requests)
    assert got == (["client", "payment.status"] if "*" in shown else ["client"])


def test_a_groups_name_that_format_1_stored_as_it_was_typed_gets_its_events(stack, acme, client, receiver):
    client.create(receiver)
    tenant = tenants.get(stack.services, "acme")
    changes.amend(stack.services, tenant, 1, lambda webhook: replace(webhook, events=("clients",)))
    acme.publish("client.create")
    stack.settle()
    assert (client.list()[0]["events"], len(receiver.requests)) == (["clients"], 1)


def test_epixel_too_shows_that_a_star_is_more_than_its_slugs(acme, receiver):
    receiver.answer(proving(acme))
    acme.webhook(receiver, profile="epixel")
    assert Client(EPIXEL, acme).list()[0]["events"][-2:] == ["profile-update", "*"]


@pytest.mark.parametrize("names", [["events[]"] * 2, ["events[0]", "events[1]"], ["events"] * 2])
@pytest.mark.parametrize("multipart", [False, True])
def test_a_form_is_read_like_the_json(client, receiver, names, multipart):
    form = [("name", "Plänner"), ("payload_url", receiver.url()), *zip(names, GROUPS, strict=False)]
    sent = {"files": [(name, (None, value)) for name, value in form]} if multipart else {"data": form}
    webhook = ok(client.call("create", **sent), 201)
    assert (webhook["name"], webhook["events"]) == ("Plänner", GROUPS[:2])


def test_a_form_updates_and_is_refused_like_the_json(client, receiver):
    webhook = client.create(receiver)
    changed = ok(client.call("update", webhook, data={"events[]": "clients", "paused": "true"}))
    assert (changed["events"], changed["paused"]) == (["clients"], True)
    errors = client.error(client.call("update", webhook, data={"events[]": "nope", "user_id": "9"}))
    assert sorted(errors) == ["events", "user_id"]


def newest(client, webhook):
    return ok(client.call("queue", webhook))[0]


def test_the_queue_shows_the_headers_that_were_sent_and_no_secret_to_a_viewer(stack, acme, client, receiver):
    webhook = client.create(receiver, secret="our secret")
    receiver.answer(201)
    acme.publish("booking.create")
    stack.settle()
    names = ["User-Agent", "Content-Type", "X-ResourceGuru-Key", "X-ResourceGuru-Signature"]
    sent = {name: receiver.requests[0].headers[name] for name in names}
    masked = sent | {"X-ResourceGuru-Key": "[secret]"}
    payload = newest(client, webhook)
    assert (payload["request_headers"], payload["response_from_http_client"]) == (sent, 201)
    assert newest(Client(RESOURCE_GURU, acme, "viewer"), webhook)["request_headers"] == masked
    for later in ("another secret", ""):
        client.update(webhook, secret=later)
        assert newest(client, webhook)["request_headers"] == masked


def test_an_attempt_that_got_no_answer_has_headers_and_no_status(stack, acme, client, receiver):
    webhook = client.create(receiver)
    receiver.answer(drop())
    acme.publish("booking.create")
    stack.settle()
    payload = newest(client, webhook)
    assert (payload["status"], payload["response_from_http_client"]) == ("failing", None)
    assert sorted(payload["request_headers"]) == ["Content-Type", "User-Agent"]


def test_ids_follow_the_order_in_which_the_pipeline_takes_events_and_not_the_batch(
    stack, acme, client, receiver
):
    client.create(receiver)
    acme.publish_many(20, "booking.create")
    earlier, later = stack.receive("ingest"), stack.receive("ingest")
    stack.process("ingest", later)
    stack.process("ingest", earlier)
    acme.publish("booking.create", {"n": 20})
    stack.settle()
    ids = {request.json()["payload"]["n"]: request.json()["id"] for request in receiver.requests}
    assert len(set(ids.values())) == 21
    assert (min(ids, key=ids.get), max(ids, key=ids.get)) == (10, 20)
