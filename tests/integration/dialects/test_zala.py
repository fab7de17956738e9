import re

import pytest

from hookyard.models.times import DAY, HOUR
from tests.support.customer import ok
from tests.support.receiver import Reply
from tests.support.vendors import ZALA, Client, waits

EVENTS = (
    "app/uninstalled, app/suspended, app/resumed, order/created, order/updated, order/paid, order/cancelled"
)
BAD_EVENT = {"event": [f"Invalid event specified. Events allowed: {EVENTS}"]}
BAD_URL = {"url": ["invalid url specified"]}


@pytest.fixture
def client(acme):
    return Client(ZALA, acme)


def test_a_new_webhook_has_exactly_the_vendors_fields(client, receiver):
    webhook = client.create(receiver)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00", webhook["createdAt"])
    assert webhook == {
        "createdAt": webhook["createdAt"],
        "event": "order/paid",
        "id": 1,
        "updatedAt": webhook["createdAt"],
        "url": receiver.url(),
    }
    assert [client.get(webhook)] == client.list() == [webhook]


def test_the_key_may_come_in_the_header_as_the_vendor_spells_it(client):
    headers = {"Authorization": None, "Authentication": f"bearer {client.key['key']}"}
    assert ok(client.call("list", headers=headers)) == []


def test_all_errors_come_in_one_400(client, receiver):
    assert client.rejects("foobar", event="invalid_event") == BAD_EVENT | BAD_URL
    assert client.error(client.call("create", json={})) == BAD_EVENT | BAD_URL
    assert client.rejects(receiver, event="order/*") == BAD_EVENT
    body = {"url": "foobar", "event": "invalid_event"}
    assert client.error(client.call("update", client.create(receiver), json=body)) == BAD_EVENT | BAD_URL


def test_unreadable_json_gets_the_vendors_message(client):
    assert client.error(client.call("create", data='{"url":')) == {"error": "Failed to read request"}


def test_http_localhost_and_the_operators_domains_are_refused(stack, network, client):
    stack.configure(allow_http=True, blocked_domains="operator.example.com")
    for host in (
        "localhost",
        "LOCALHOST.",
        "app.localhost",
        "operator.example.com",
        "a.operator.example.com",
    ):
        network.point(host.lower().rstrip("."), "127.0.0.1")
        assert client.rejects(f"https://{host}/hook") == BAD_URL
    assert client.rejects("http://shop.example.com/hook") == BAD_URL
    assert client.create("https://cooperator.example.com/hook")["id"] == 1


def test_put_ignores_the_id_and_the_times(stack, client, receiver):
    webhook = client.create(receiver)
    stack.skip(60)
    change, past = {"event": "order/created", "url": receiver.url("/new")}, "2013-04-07T09:11:51-03:00"
    changed = ok(
        client.call("update", webhook, json=change | {"id": 5670, "createdAt": past, "updatedAt": past})
    )
    assert changed["updatedAt"] > webhook["updatedAt"]
    assert changed == webhook | change | {"updatedAt": changed["updatedAt"]}


def test_delete_answers_200_with_an_empty_object(client, receiver):
    assert ok(client.call("delete", client.create(receiver))) == {}
    assert client.list() == []


def test_the_list_filters_by_event_and_links_its_pages(client, receiver):
    client.create(receiver, event="app/resumed")
    paid = [client.create(receiver) for _ in range(31)]
    assert client.list(event="order/paid") == paid[:30]
    assert client.list(event="order") == client.list(page=3) == []
    response = client.call("list", params={"event": "order/paid", "page": 2, "size": 10})
    assert (ok(response), response.headers["X-Total-Count"]) == (paid[10:20], "31")
    assert {name: link["url"] for name, link in response.links.items()} == {
        name: f"https://hooks.example.com/webhooks?event=order%2Fpaid&page={page}&size=10"
        for name, page in {"next": 3, "prev": 1, "first": 1, "last": 4}.items()
    }


def test_each_event_is_sent_as_the_business_the_event_and_the_id(stack, acme, client, receiver):
    for event in EVENTS.split(", "):
        client.create(receiver, event=event)
        subject = {} if event in ("app/suspended", "app/resumed") else {"id": 1248601}
        acme.publish(event, {"note": "not sent", **subject})
        stack.settle()
        assert receiver.requests.pop().json() == {"business_id": "acme", "event": event, **subject}
    assert receiver.requests == []


def test_the_id_keeps_its_json_type(stack, acme, client, receiver):
    client.create(receiver)
    for data, rest in {'{"id":"007"}': ',"id":"007"', '{"id":null}': ',"id":null', '[{"id":1}]': ""}.items():
        acme.publish_text(data, "order/paid")
        stack.settle()
        assert receiver.requests.pop().body.decode() == f'{{"business_id":"acme","event":"order/paid"{rest}}}'


def test_a_dead_receiver_gets_18_attempts_on_the_vendors_schedule(stack, acme, client, receiver):
    webhook = client.create(receiver)
    receiver.answer(500)
    event = acme.publish("order/paid")
    stack.run_for(5 * DAY)
    at_once, *later = waits(receiver)
    assert at_once < 10
    assert later == pytest.approx([300, 300, *(300 * 1.4**n for n in range(14))], rel=0.12)
    assert sum(later) < 48 * HOUR
    assert acme.delivery(webhook, event)["status"] == "failed"


def test_retry_after_cannot_push_an_attempt_past_48_hours(stack, acme, client, receiver):
    client.create(receiver)
    receiver.answer(Reply(429, {"Retry-After": DAY}))
    acme.publish("order/paid")
    stack.run_for(48 * HOUR)
    assert len(receiver.requests) == 18
