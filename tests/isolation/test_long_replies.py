"""An attempt costs the same however many came before it, and none of their replies is lost."""

import base64
import time
import zlib
from itertools import count
from random import Random

import pytest

from benchmarks import capacity
from benchmarks.capacity import Call
from hookyard.models.times import DAY, HOUR
from tests.isolation.conftest import answer
from tests.support.customer import ok


@pytest.fixture
def replies():
    return []


@pytest.fixture
def url(receivers, replies):
    random = Random(0)

    def fail():
        replies.append(base64.b85encode(random.randbytes(1000)).decode())
        return answer(500, body=replies[-1].encode())

    return receivers.url("hook", fail)


def shown(acme, event_id):
    return [attempt["response"] for attempt in acme.delivery({"id": 1}, event_id)["attempts"]]


def test_a_hundred_long_replies_cost_at_most_eight_units_each_and_all_are_kept(stack, acme, url, replies):
    acme.webhook(url, retry_schedule=[0] * 100)
    event_id, calls = acme.publish(), []

    def record(operation, request, perform):
        calls.append(Call(operation, request, perform(**request)))
        return calls[-1].response

    stack.intercept = record
    stack.settle()

    assert capacity.rewrite_units(calls) <= 8 * 101
    assert shown(acme, event_id) == [reply[:1024] for reply in replies]
    assert len(replies) == 101


def test_earlier_replies_last_as_long_as_resends_keep_their_delivery(stack, acme, url, replies):
    acme.webhook(url, retry_schedule=[0, 0])
    event_id = acme.publish()
    stack.settle()
    stack.skip(29 * DAY)
    acme.change({"id": 1}, state="paused")
    ok(acme.post(f"/webhooks/1/deliveries/{event_id}/resend"), 202)
    stack.run_for(36 * DAY)

    archived = [item for item in stack.items() if "#A#" in item["pk"]["S"]]
    assert archived and all(int(item["expires"]["N"]) > time.time() for item in archived)
    assert shown(acme, event_id) == [reply[:1024] for reply in replies]


def test_deleting_the_tenant_removes_them(stack, acme, url):
    acme.webhook(url, retry_schedule=[0, 0], rate_limit=100)
    acme.publish(tags=["order-1"])
    stack.run_for(HOUR)
    ok(stack.api.delete(acme.path), 204)
    stack.run_for(HOUR)
    assert [item["pk"]["S"] for item in stack.items() if item["pk"]["S"].startswith("T1")] == []


def test_erasing_finds_a_reply_that_a_worker_archived_meanwhile(stack, acme, receivers):
    random, requests = Random(0), count(1)

    def erase_during_the_second():
        if next(requests) == 2:
            ok(stack.api.delete(f"{acme.path}/events/e1/data"), 204)
        return answer(500, body=b"Ada " + base64.b85encode(random.randbytes(1000)))

    acme.webhook(receivers.url("hook", erase_during_the_second))
    acme.publish(id="e1")
    stack.run_for(HOUR)
    archived = [zlib.decompress(item["data"]["B"]) for item in stack.items() if "#A#" in item["pk"]["S"]]
    assert archived and b"Ada " not in b"".join(archived)
