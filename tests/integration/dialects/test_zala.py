import re

import pytest
from botocore.exceptions import ClientError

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


# The paths under a business, which Resource Guru has too

UNDER_ACME = "/v1/acme/webhooks"


def test_a_key_in_authentication_reaches_zala_under_the_business(stack, acme, receiver):
    api = stack.caller(None)
    api.headers["Authentication"] = f"bearer {acme.key()['key']} "
    webhook = ok(api.post(UNDER_ACME, json={"event": "order/paid", "url": receiver.url()}), 201)
    assert ok(api.get(UNDER_ACME + "/")) == ok(api.get("/webhooks")) == [webhook]
    assert ok(api.put(UNDER_ACME + "/1", json={"event": "order/created"}))["event"] == "order/created"
    assert ok(api.post(UNDER_ACME, json={"event": "order/paid", "url": "foobar"}), 400) == BAD_URL
    assert f"{UNDER_ACME}?page=1>" in api.get(UNDER_ACME).headers["Link"]
    ok(api.get("/v1/globex/webhooks"), 404)
    assert ok(api.delete(UNDER_ACME + "/1")) == {}


@pytest.mark.parametrize(
    ("default", "own", "answers"),
    [
        ("standard", "zala", "zala"),
        ("zala", None, "zala"),
        ("zala", "resource-guru", "resource-guru"),
        ("standard", None, "resource-guru"),
    ],
)
def test_with_authorization_the_tenants_profile_says_who_answers(
    stack, acme, receiver, default, own, answers
):
    stack.configure(default_profile=default)
    ok(stack.api.patch(acme.path, json={"profile": own}))
    ids = {
        name: acme.webhook(receiver, ["order/paid"], profile=name)["id"] for name in ("zala", "resource-guru")
    }
    for api in (stack.api, stack.caller(acme.key()["key"])):
        assert [webhook["id"] for webhook in ok(api.get(UNDER_ACME))] == [ids[answers]]


def test_a_profile_that_cannot_be_read_is_an_error_and_not_the_other_vendors_answer(stack, acme):
    def first_call_fails(operation, request, perform):
        stack.intercept = None
        raise ClientError({"Error": {"Code": "InternalError"}}, operation)

    stack.intercept = first_call_fails
    assert list(ok(stack.api.get(UNDER_ACME), 500)) == ["error"]


@pytest.mark.parametrize("query", ["per_page=2", "size=2", "size=2&per_page=1", "size=x&per_page=2"])
def test_per_page_is_the_same_as_size(acme, client, receiver, query):
    for _ in range(3):
        client.create(receiver)
    response = client.api.get(f"/webhooks?{query}")
    assert [webhook["id"] for webhook in ok(response)] == [1, 2]
    assert [webhook["id"] for webhook in ok(client.api.get(response.links["next"]["url"]))] == [3]


def test_a_suspended_business_gets_402_for_every_call(stack, acme, client, receiver):
    webhook, viewer = client.create(receiver), Client(ZALA, acme, "viewer")
    ok(stack.api.patch(acme.path, json={"state": "suspended", "profile": "zala"}))
    for route in ("list", "get", "create", "update", "delete"):
        assert (
            "suspended" in client.error(client.call(route, webhook, json=client.body(receiver)), 402)["error"]
        )
    viewer.error(viewer.api.get(UNDER_ACME), 402)
    ok(stack.api.patch(acme.path, json={"state": "active"}))
    assert client.list() == [webhook]
