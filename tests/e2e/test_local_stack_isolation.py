"""One tenant's slow receivers delay no other tenant, on queues that hand out messages in plain order.

The slow receiver answers only when a test lets it, so what is asserted is who arrived first.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.customer import Customer
from tests.support.local_stack import LocalStack, wait_for
from tests.support.receiver import Receiver

WORKERS = 2
SLOW_SECONDS = 3
TIMEOUT = 40


class Gate:
    """A receiver's answer: 200, once the gate at which the request arrived is opened."""

    def __init__(self):
        self._open = threading.Event()

    def __call__(self, _request):
        self._open.wait(60)
        return 200

    def let_those_waiting_through(self):
        waiting, self._open = self._open, threading.Event()
        waiting.set()

    def open_for_good(self):
        self._open.set()


@pytest.fixture(scope="module")
def own_stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("isolation")
    with LocalStack(folder, "--parameter", f"MaxConcurrency={WORKERS}") as stack:
        yield stack


@pytest.fixture
def gate(receiver):
    receiver.answer(gate := Gate())
    yield gate
    gate.open_for_good()


def test_twelve_test_sends_that_hang_leave_the_api_to_other_tenants(own_stack, receiver, gate):
    tester, other = Customer(own_stack, "tester"), Customer(own_stack, "publisher")
    path = f"{tester.path}/webhooks/{tester.webhook(receiver, timeout=TIMEOUT)['id']}/test"
    with ThreadPoolExecutor(12) as pool:
        sends = []
        # One after another: twelve workers that start at once can take longer than a test send may last.
        for _ in range(12):
            sends.append(pool.submit(own_stack.caller(own_stack.operator_key).post, path, json={}))
            wait_for(lambda: sum(send.done() for send in sends) + len(receiver.requests) >= len(sends))
        other.publish()
        hanging = sum(not send.done() for send in sends)
        gate.open_for_good()
    assert hanging == len(receiver.requests) == 2
    assert sorted(send.result().status_code for send in sends) == [200] * 2 + [429] * 10


def test_twelve_slow_webhooks_delay_another_tenant_by_one_answer_at_most_and_then_not_at_all(
    own_stack, receiver, gate
):
    slow, quick = Customer(own_stack, "slow"), Customer(own_stack, "quick")
    for number in range(12):
        slow.webhook(receiver.url(f"/{number}"), timeout=TIMEOUT)

    def ended_attempts():
        return sum(
            '"message":"attempt"' in line and '"tenant":"slow"' in line for line in own_stack.log.split("\n")
        )

    def flood():
        for event_id in slow.publish_many(40):
            wait_for(lambda path=f"{slow.path}/events/{event_id}": own_stack.api.get(path).ok, "the event")

    with Receiver() as healthy:
        quick.webhook(healthy)

        # Nothing is known of them yet, so they may take every worker, but only for their first answers.
        flood()
        receiver.wait_for(1)
        quick.publish()
        time.sleep(SLOW_SECONDS)  # what makes them slow
        first_answers = len(receiver.requests)
        gate.let_those_waiting_through()
        healthy.wait_for(1, timeout=TIMEOUT / 2)

        # Now their requests hang for good. However many more there are, none has to end first.
        receiver.wait_for(first_answers + 1)
        flood()
        quick.publish()
        healthy.wait_for(2, timeout=TIMEOUT / 2)
        assert ended_attempts() <= first_answers
