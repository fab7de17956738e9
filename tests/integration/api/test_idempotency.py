"""A request that is sent again with its Idempotency-Key."""

import contextlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from botocore.exceptions import ClientError

from hookyard.models.errors import Conflict
from hookyard.models.times import DAY, MINUTE
from hookyard.web import idempotency
from hookyard.web.http import Reply
from hookyard.web.idempotency import Identity
from tests.support.customer import Customer, ok, refused
from tests.support.vendors import VENDORS, Client, proving

KEY = {"Idempotency-Key": "once"}
A, B, C = ({"type": "order.paid", "data": {"name": name}} for name in "ABC")


@pytest.fixture
def hook(receiver):
    return {"url": receiver.url(), "events": ["*"]}


def batch(api, *events, headers=KEY):
    return api.post("/v1/tenants/acme/events/batch", json={"events": events}, headers=headers)


def names(receiver):
    return sorted(request.json()["data"]["name"] for request in receiver.requests)


def test_a_repeated_create_makes_one_webhook_and_gives_the_same_answer(stack, acme, receiver, hook):
    first, second = (acme.post("/webhooks", hook, headers=KEY) for _ in range(2))
    assert ok(first, 201) == ok(second, 201)
    assert first.headers["Location"] == second.headers["Location"]
    assert [each.headers.get("Idempotent-Replayed") for each in (first, second)] == [None, "true"]
    acme.publish()
    stack.settle()
    assert len(receiver.requests) == 1


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/tenants", {"id": "globex"}),
        ("/v1/keys", {"role": "publisher"}),
        ("/v1/event-types", {"name": "order.paid"}),
        ("/v1/tenants/acme/keys", {"role": "admin"}),
        ("/v1/tenants/acme/portal-links", {}),
        ("/v1/tenants/acme/webhooks/1/rotate-secret", {}),
        ("/v1/tenants/acme/webhooks/1/deliveries/e1/resend", {}),
        ("/v1/tenants/acme/webhooks/1/recover", {"since": "2026-01-01"}),
    ],
)
def test_every_creating_post_is_answered_again_without_a_write(stack, acme, receiver, path, body):
    acme.webhook(receiver)
    acme.publish(id="e1")
    stack.settle()
    first = stack.api.post(path, json=body, headers=KEY)
    stack.calls.clear()
    second = stack.api.post(path, json=body, headers=KEY)
    assert first.ok, first.text
    assert (second.status_code, second.text) == (first.status_code, first.text)
    assert {operation for operation, _ in stack.calls} == {"get_item"}


@pytest.mark.parametrize("vendor", VENDORS, ids=str)
def test_a_vendors_create_takes_the_key_too(acme, receiver, vendor):
    receiver.answer(proving(acme))
    client = Client(vendor, acme)
    first, second = (client.call("create", json=client.body(receiver), headers=KEY) for _ in range(2))
    assert ok(first, vendor.created) == ok(second, vendor.created)
    other = client.call("create", json=client.body(receiver.url("/other")), headers=KEY)
    assert "another body" in str(client.error(other))
    assert len(client.list()) == 1


def test_another_body_is_refused_but_another_spelling_is_not(acme, hook):
    first = ok(acme.post("/webhooks", hook, headers=KEY), 201)
    respelled = json.dumps(dict(reversed(hook.items())), indent=2).encode("utf-16")
    assert ok(acme.post("/webhooks", data=respelled, headers=KEY), 201) == first
    errors = refused(acme.post("/webhooks", hook | {"name": "Other"}, headers=KEY))
    assert "another body" in errors["Idempotency-Key"]
    assert len(acme.all("/webhooks")) == 1


def test_a_multipart_form_is_the_same_under_another_boundary(acme, receiver):
    client = Client(VENDORS[0], acme)
    files = {name: (None, value) for name, value in client.body(receiver).items()}
    first, second = (client.call("create", files=files, headers=KEY) for _ in range(2))
    assert first.request.body != second.request.body
    assert ok(first, 201) == ok(second, 201)


def test_a_refused_request_can_be_corrected_under_its_key(acme, hook):
    refused(acme.post("/webhooks", hook | {"url": "nowhere"}, headers=KEY))
    ok(acme.post("/webhooks", hook, headers=KEY), 201)


def test_a_key_is_one_callers_on_one_path_for_a_day(stack, acme, hook):
    def create(api):
        return ok(api.post(acme.path + "/webhooks", json=hook, headers=KEY), 201)["id"]

    assert [create(stack.api), create(stack.caller(acme.key()["key"]))] == [1, 2]
    assert ok(Customer(stack, "globex").post("/webhooks", hook, headers=KEY), 201)["id"] == 1
    stack.skip(DAY - MINUTE)
    assert create(stack.api) == 1
    stack.skip(2 * MINUTE)
    assert [create(stack.api), create(stack.api)] == [3, 3]


def test_neither_a_revoked_key_nor_a_later_tenant_gets_the_answer(stack, acme, hook):
    key = acme.key()
    secret = ok(acme.post("/webhooks", hook, headers=KEY), 201)["secret"]
    ok(stack.caller(key["key"]).post(acme.path + "/webhooks", json=hook, headers=KEY), 201)
    ok(stack.api.delete(f"{acme.path}/keys/{key['id']}"), 204)
    refused(stack.caller(key["key"]).post(acme.path + "/webhooks", json=hook, headers=KEY), 401)
    ok(stack.api.delete(acme.path), 204)
    assert ok(Customer(stack, "acme").post("/webhooks", hook, headers=KEY), 201)["secret"] != secret


def test_a_stored_answer_shows_no_secret_and_expires(stack, acme):
    token = ok(acme.post("/keys", {"role": "admin"}, headers={"Idempotency-Key": "my-own-key"}), 201)["key"]
    [claim] = [item for item in stack.items() if "#CLAIMS#" in item["pk"]["S"]]
    assert token not in str(claim) and "my-own-key" not in str(claim)
    assert int(claim["expires"]["N"]) == pytest.approx(stack.services.clock.now() + DAY, abs=MINUTE)


class Killed(BaseException):
    """As when Lambda ends the function: no handler runs."""


@pytest.mark.parametrize("fault", [ClientError({"Error": {"Code": "InternalError"}}, "call"), Killed()])
def test_a_create_that_breaks_after_any_call_is_not_doubled_by_its_retry(stack, acme, hook, fault):
    acme.delete(acme.webhook(hook["url"]))
    restore = stack.snapshot()
    stack.calls.clear()
    ok(acme.post("/webhooks", hook, headers=KEY), 201)
    count = len(stack.calls)
    for breaks_at in range(1, count + 1):
        restore()
        stack.calls.clear()

        def intercept(operation, request, perform, breaks_at=breaks_at):
            answer = perform(**request)
            if len(stack.calls) == breaks_at:
                raise fault
            return answer

        stack.intercept = intercept
        with contextlib.suppress(Killed):
            acme.post("/webhooks", hook, headers=KEY)
        stack.intercept = None
        stack.skip(MINUTE)
        made = ok(acme.post("/webhooks", hook, headers=KEY), 201)
        assert [webhook["id"] for webhook in acme.all("/webhooks")] == [made["id"]], breaks_at


def test_a_twin_waits_for_the_first_answer_and_never_runs_beside_it(stack, monkeypatch):
    same, runs, waiting, answered = Identity("0#name", "content"), [], threading.Event(), threading.Event()

    def respond(seed):
        runs.append(seed)
        with pytest.raises(Conflict, match="still under way"):
            monkeypatch.setattr(stack.services.clock, "sleep", lambda seconds: None)
            idempotency.once(stack.services, same, respond)
        monkeypatch.setattr(stack.services.clock, "sleep", lambda seconds: waiting.set() or answered.wait(10))
        twins.append(pool.submit(idempotency.once, stack.services, same, respond))
        assert waiting.wait(10)
        return Reply(201, "made")

    twins = []
    with ThreadPoolExecutor(1) as pool:
        idempotency.once(stack.services, same, respond)
        answered.set()
    assert (twins[0].result().body, len(runs)) == ("made", 1)


# Batches


def test_a_batch_key_with_another_body_is_refused_and_the_same_batch_is_not(stack, acme, receiver):
    acme.webhook(receiver)
    first = ok(batch(stack.api, A, B), 202)
    for other in ([C, A, B], [B, A], [A], [A, B, C], [A, B | {"type": "order.lost"}]):
        assert "another body" in refused(batch(stack.api, *other))["Idempotency-Key"]
    assert ok(batch(stack.api, A, B), 202) == first
    stack.settle()
    assert names(receiver) == ["A", "B"]


def test_a_batch_key_is_reserved_against_every_publisher_while_its_events_are_kept(stack, acme, receiver):
    acme.webhook(receiver)
    publisher = stack.caller(ok(stack.api.post("/v1/keys", json={"role": "publisher"}), 201)["key"])
    first = ok(batch(stack.api, A, B), 202)
    stack.settle()
    assert ok(batch(publisher, A, B), 202) == first
    refused(batch(publisher, C))
    stack.run_for(29 * DAY)
    refused(batch(stack.api, C))
    stack.run_for(3 * DAY)
    ok(batch(stack.api, C), 202)
    stack.settle()
    assert names(receiver) == ["A", "B", "C"]


def test_numbers_that_differ_only_far_down_make_another_batch(stack, acme):
    def send(number):
        body = '{"events": [{"type": "t", "data": ' + number + "}]}"
        return acme.post("/events/batch", data=body, headers=KEY)

    ok(send("0.10000000000000000001"), 202)
    for other in ("0.10000000000000000002", '"0.10000000000000000001"', "1" * 50, "1e999999999999999999999"):
        refused(send(other))


def test_a_refused_batch_frees_its_key_and_a_half_taken_one_does_not(stack, acme):
    refused(batch(stack.api, A, {"type": "not a type", "data": 1}))

    def bus_down(operation, request, perform):
        if operation == "put_events":
            raise ClientError({"Error": {"Code": "InternalError"}}, operation)
        return perform(**request)

    stack.intercept = bus_down
    assert batch(stack.api, A, B).status_code == 503
    stack.intercept = None
    refused(batch(stack.api, C))
    ok(batch(stack.api, A, B), 202)


def test_publishing_one_event_stores_nothing_for_its_key(stack, acme):
    stack.calls.clear()
    assert ok(acme.post("/events", A, headers=KEY), 202) == {"id": "once"}
    assert {operation for operation, _ in stack.calls} == {"get_item", "put_events"}
