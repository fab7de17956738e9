"""The ids that events get from an Idempotency-Key."""

import hashlib

import pytest

from tests.support.customer import ok

EVENT = {"type": "order.paid", "data": {}}


def one(acme, key):
    return ok(acme.post("/events", EVENT, headers={"Idempotency-Key": key}), 202)["id"]


def batch(acme, key):
    answer = acme.post("/events/batch", {"events": [EVENT] * 2}, headers={"Idempotency-Key": key})
    return [each["id"] for each in ok(answer, 202)["data"]]


@pytest.mark.parametrize("key", ["order.paid/1043", '"8e03978e-40d5"', "q7+Lm/2xZw==", "Büro 7", "k" * 255])
def test_any_key_delivers_each_event_once(stack, acme, receiver, key):
    acme.webhook(receiver)
    first = [one(acme, key), *batch(acme, key)]
    stack.settle()
    assert [one(acme, key), *batch(acme, key)] == first
    stack.settle()
    assert sorted(request.headers["webhook-id"] for request in receiver.requests) == sorted(set(first))
    assert len(receiver.requests) == 3


def test_a_key_that_has_the_form_of_an_id_gives_the_ids_that_it_always_has(acme):
    assert one(acme, "order:1043") == "order:1043"
    assert batch(acme, "b-1") == [
        "evt_" + hashlib.sha256(each).hexdigest()[:26] for each in (b"b-1/0", b"b-1/1")
    ]


def test_keys_that_look_alike_give_different_ids(acme):
    ids = [*(one(acme, key) for key in ("a/0", "a.0", "a_0", "a/")), *batch(acme, "a"), *batch(acme, "a/")]
    assert len(set(ids)) == 8
