"""New items share calls to the table. Whatever becomes of such a call costs only time."""

import threading

import pytest
from botocore.exceptions import ClientError, ReadTimeoutError

from hookyard.models.times import DAY
from hookyard.store.inserts import Inserts
from hookyard.store.items import ItemKey, pack
from hookyard.store.table import ABSENT, Put
from tests.support.batches import INSERTS, answer_together, run_batch
from tests.support.customer import ok


def denied(request, perform):
    raise ClientError({"Error": {"Code": "AccessDeniedException", "Message": str(request)}}, INSERTS)


def answer_lost(request, perform):
    perform(**request)
    raise ReadTimeoutError(endpoint_url=INSERTS)


def repeated(request, perform):
    perform(**request)
    return perform(**request)


def first_throttled(request, perform):
    rest = perform(Statements=request["Statements"][1:])["Responses"]
    return {"Responses": [{"Error": {"Code": "ThrottlingError"}}, *rest]}


def outcomes(acme, webhook):
    return sorted(
        (each["event_id"], each["status"], each["attempt_count"]) for each in acme.deliveries(webhook)
    )


@pytest.mark.parametrize("fault", [denied, answer_lost, repeated, first_throttled])
def test_each_event_is_stored_sent_and_recorded_once_whatever_befalls_the_shared_call(
    stack, acme, receiver, monkeypatch, fault
):
    webhook, published = acme.webhook(receiver), acme.publish_many(4)
    answer_together(receiver, 4, monkeypatch)
    stack.intercept = lambda name, request, perform: (
        fault(request, perform) if name == INSERTS else perform(**request)
    )

    stack.settle()

    assert [name for name, _ in stack.calls].count(INSERTS) == 2
    assert outcomes(acme, webhook) == [(event, "delivered", 1) for event in sorted(published)]
    assert len(receiver.requests) == 4
    assert not any(stack.messages(queue) for queue in ("ingest", "delivery", "retry"))
    assert not any(line["level"] == "ERROR" or "Parameters" in str(line) for line in stack.logs)


@pytest.mark.parametrize(("fault", "causes"), [(first_throttled, ["ThrottlingError"]), (repeated, [])])
def test_a_statement_that_is_refused_under_a_200_is_logged_unless_its_key_was_taken(
    stack, acme, fault, causes
):
    acme.publish_many(4)
    stack.intercept = lambda name, request, perform: (
        fault(request, perform) if name == INSERTS else perform(**request)
    )
    stack.poll("ingest")
    assert [line["cause"] for line in stack.logs if line["level"] == "WARNING"] == causes


def test_an_id_that_is_taken_stays_with_its_event_until_that_has_expired(stack, acme, receiver):
    acme.webhook(receiver)
    for data, days in [("first", 0), ("too soon", 1), ("anew", 30)]:
        stack.skip(days * DAY)
        acme.publish(id="same", data=data), acme.publish(data="other")
        stack.settle()
    sent = [each.json()["data"] for each in receiver.requests if each.headers["webhook-id"] == "same"]
    assert sent == ["first", "anew"]


def test_a_delivery_that_is_written_during_its_attempt_is_not_overwritten(stack, acme, receiver, monkeypatch):
    webhook, (erased, other) = acme.webhook(receiver), acme.publish_many(2)
    answer_together(receiver, 2, monkeypatch, status=500)
    stack.poll("ingest")

    def erase_first(name, request, perform):
        if name == INSERTS:
            ok(stack.api.delete(f"{acme.path}/events/{erased}/data"), 204)
        return perform(**request)

    stack.intercept = erase_first
    stack.poll("delivery")

    assert outcomes(acme, webhook) == sorted([(erased, "cancelled", 1), (other, "retrying", 1)])


def test_a_result_does_not_wait_for_a_receiver_that_is_still_silent(stack, acme, receiver):
    recorded, both_have_come, in_time = threading.Event(), threading.Barrier(2, timeout=60), []
    acme.webhook(receiver)
    _, silent = acme.publish_many(2)
    stack.poll("ingest")

    def answer(request):
        both_have_come.wait()
        if request.headers["webhook-id"] == silent:
            in_time.append(recorded.wait(10))
        return 200

    def watch(name, request, perform):
        if name == "put_item" and "#D#" in request["Item"]["pk"]["S"]:
            recorded.set()
        return perform(**request)

    receiver.answer(answer)
    stack.intercept = watch
    stack.poll("delivery")

    assert in_time == [True]


def test_a_batch_of_100_is_sent_at_once_and_written_in_calls_of_25(stack, acme, receiver, monkeypatch):
    webhook, published = acme.webhook(receiver, timeout=40), acme.publish_many(100)
    answer_together(receiver, 100, monkeypatch)

    assert (run_batch(stack, "ingest"), run_batch(stack, "delivery")) == (100, 100)

    assert [len(request["Statements"]) for name, request in stack.calls if name == INSERTS] == [25] * 8
    assert outcomes(acme, webhook) == [(event, "delivered", 1) for event in sorted(published)]


def test_writers_store_their_own_items_if_the_one_that_writes_for_them_breaks(stack, monkeypatch):
    monkeypatch.setattr("hookyard.store.inserts.LINGER", 60)
    monkeypatch.setattr(stack.services.table, "insert_many", lambda items: 1 / 0)
    inserts, all_expected, broke = Inserts(stack.services.table), threading.Barrier(3, timeout=60), []

    def write(name):
        with inserts.expecting() as put:
            all_expected.wait()
            try:
                put(Put(pack(ItemKey(name), {}), ABSENT))
            except ZeroDivisionError:
                broke.append(name)

    threads = [threading.Thread(target=write, args=[name]) for name in "abc"]
    [thread.start() for thread in threads], [thread.join(60) for thread in threads]

    assert len(broke) == 1
    assert sorted([*broke, *(item["pk"]["S"] for item in stack.items())]) == ["a", "b", "c"]
