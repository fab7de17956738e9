import re

import pytest

from tests.support.customer import Customer, ok, refused
from tests.support.vendors import PAYMENTS_HUB, Client


@pytest.fixture
def client(acme):
    return Client(PAYMENTS_HUB, acme)


def failed(url=None, enabled=None):
    children = {"url": {"errors": [url]} if url else {}, "enabled": {"errors": [enabled]} if enabled else {}}
    return {"code": 400, "message": "Validation Failed", "errors": {"children": children}}


def href(page, limit):
    return {"href": f"/api/v1/webhooks/?page={page}&limit={limit}"}


def test_a_new_webhook_is_enabled_and_has_exactly_the_vendors_fields(client, receiver):
    response = client.call("create", json={"url": receiver.url()})
    webhook = ok(response, 201)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+0000", webhook["created_at"])
    assert webhook == {
        "id": 1,
        "url": receiver.url(),
        "created_at": webhook["created_at"],
        "updated_at": webhook["created_at"],
        "enabled": True,
        "_links": {"self": {"href": "/api/v1/webhooks/1"}},
    }
    assert ok(client.api.get(webhook["_links"]["self"]["href"])) == webhook
    assert ok(client.api.get(response.headers["Location"])) == webhook


def test_enabled_takes_numbers_booleans_and_digits(acme, client, receiver):
    for n, (on, off) in enumerate([(1, 0), (1.0, 0.0), (True, False), ("1", "0")]):
        webhook = client.create(receiver.url(f"/{n}"), enabled=off)
        assert (webhook["enabled"], acme.read(webhook)["state"]) == (False, "disabled")
        assert client.update(webhook, enabled=on)["enabled"] is True
        assert client.update(webhook, enabled=off)["enabled"] is False


def test_patch_answers_204_and_changes_only_what_is_sent(stack, client, receiver):
    webhook = client.create(receiver, enabled=0)
    stack.skip(60)
    assert ok(client.call("update", webhook, json={"url": receiver.url("/new")}), 204) is None
    changed = client.get(webhook)
    assert changed["updated_at"] > webhook["updated_at"]
    assert changed == webhook | {"url": receiver.url("/new"), "updated_at": changed["updated_at"]}


@pytest.mark.parametrize("path", ["/api/v1/webhooks/1", "/api/v1/webhook/1"])
def test_delete_answers_204_and_then_an_error(client, receiver, path):
    client.create(receiver)
    assert ok(client.api.delete(path), 204) is None
    assert client.error(client.api.delete(path), 404) == {"code": 404, "message": "there is no webhook 1"}


def test_bad_fields_are_all_named(client, receiver):
    assert client.error(client.call("create", json={})) == failed("This value should not be blank.")
    assert client.rejects("nowhere", enabled=2) == failed(
        "This value is not a valid URL.", "This value is not valid."
    )
    response = client.call("update", client.create(receiver), json={"url": ""})
    assert client.error(response) == failed("This value should not be blank.")


def test_a_url_is_unique_within_its_tenant_however_it_is_spelled(stack, acme, client):
    url, taken = "http://shop.example.com/hook", failed("This value is already used.")
    first, second = client.create(url), client.create(url + "/2")
    assert client.rejects(url) == client.rejects(" HTTP://Shop.Example.com:80/hook") == taken
    assert client.error(client.call("update", second, json={"url": url})) == taken
    native = {"url": url, "events": ["*"], "profile": "payments-hub"}
    assert refused(acme.post("/webhooks", native)) == {"url": "is already the URL of webhook 1"}
    assert client.update(first, url=url, enabled=0)["enabled"] is False
    assert Client(PAYMENTS_HUB, Customer(stack, "globex")).create(url)["url"] == url
    ok(client.call("delete", first), 204)
    assert client.update(second, url=url)["url"] == url


def test_the_list_has_the_vendors_envelope(client, receiver):
    webhooks = [client.create(receiver.url(f"/{n}")) for n in range(5)]
    assert ok(client.call("list")) == {
        "page": 1,
        "limit": 10,
        "pages": 1,
        "total": 5,
        "_links": {"self": href(1, 10), "first": href(1, 10), "last": href(1, 10)},
        "_embedded": {"items": webhooks},
    }
    middle = ok(client.call("list", params={"page": 2, "limit": 2}))
    numbers = {"self": 2, "first": 1, "last": 3, "next": 3, "previous": 1}
    assert middle["_links"] == {name: href(number, 2) for name, number in numbers.items()}
    assert (middle["pages"], middle["_embedded"]["items"]) == (3, webhooks[2:4])


def test_the_list_never_fails(client, receiver):
    assert ok(client.call("list"))["pages"] == 1
    webhook = client.create(receiver)
    for junk in ("0", "-1", "two", "", "1.5", "²", "9" * 40):
        page = ok(client.call("list", params={"page": junk, "limit": junk}))
        assert (page["page"], page["limit"], page["_embedded"]["items"]) == (1, 10, [webhook])
    assert client.list(page=99) == []


def test_an_enabled_webhook_gets_the_bare_data_of_every_event_over_http(stack, acme, client, network):
    receiver = network.receiver(tls=False)
    client.create(receiver.url("/on"))
    client.create(receiver.url("/off"), enabled=0)
    for n, kind in enumerate(["subscription.created", "subscription.updated", "other/kind"]):
        acme.publish(kind, {"n": n})
    stack.settle()
    assert sorted((r.path, r.body) for r in receiver.requests) == [
        ("/on", b'{"n": %d}' % n) for n in range(3)
    ]


def test_saying_that_a_paused_webhook_is_enabled_leaves_it_paused(acme, client, receiver):
    webhook = acme.webhook(receiver, profile="payments-hub", state="paused")
    assert client.update(webhook, enabled="1")["enabled"] is True
    assert acme.read(webhook)["state"] == "paused"
