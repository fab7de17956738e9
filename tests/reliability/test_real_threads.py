"""What threads and workers share, under real threads. The rest of this folder runs tasks one at a time."""

import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest

from hookyard.aws.telemetry import Tally
from hookyard.models.times import MINUTE
from hookyard.ratelimit import lanes
from hookyard.services import Services
from hookyard.store import counters, paces, slots
from hookyard.tenants import tenants
from hookyard.webhooks import changes
from tests.support.aws.table import WRITES
from tests.support.customer import Customer, ok
from tests.support.stack import POLLED

THREADS = 8


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(0.00001)
    yield
    sys.setswitchinterval(before)


def together(task, count=THREADS):
    """Each thread calls `task` with its number. Returns their results."""
    start = threading.Barrier(count, timeout=60)

    def run(number):
        start.wait()
        return task(number)

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(run, range(count)))


def racing(stack, task, count=THREADS):
    """As `together`, and no thread writes until all have read and are about to."""
    all_have_read, waited = threading.Barrier(count, timeout=60), set()

    def intercept(operation, request, perform):
        if operation in WRITES and threading.get_ident() not in waited:
            waited.add(threading.get_ident())
            all_have_read.wait()
        return perform(**request)

    stack.intercept = intercept
    try:
        return together(task, count)
    finally:
        stack.intercept = None


def test_a_tally_loses_no_count():
    tally = Tally()
    together(lambda _: [tally.count("Attempts") for _ in range(2000)])
    assert list(tally.values.values()) == [THREADS * 2000]


def test_a_cold_function_makes_one_sender_and_reads_a_secret_once(stack):
    services = Services(stack.services.settings, clients=stack.services.clients)
    stack.intercept = lambda _, request, perform: time.sleep(0.01) or perform(**request)
    senders = together(lambda _: (services.vault.secret("stack-key"), services.sender)[1])
    senders[0].close()
    assert (len(set(map(id, senders))), len(stack.calls)) == (1, 1)


def test_workers_never_take_the_same_event_number(stack):
    taken = racing(stack, lambda _: counters.take(stack.services.table, counters.event_numbers(1), 3))
    assert sorted(number for numbers in taken for number in numbers) == list(range(1, THREADS * 3 + 1))


def test_workers_that_find_a_pace_idle_together_get_turns_a_gap_apart(stack):
    table, now = stack.services.table, time.time()

    def book(_):
        _, gate, _ = paces.read(table, 1, 1, 0, rate=0.01)
        return paces.book(table, gate, 2, 0.01, now, now + 10_000)

    turns = sorted(turn for booked in racing(stack, book) for turn in booked)
    assert len(turns) == 2 * THREADS
    assert min(later - earlier for earlier, later in pairwise(turns)) >= 100 - 0.001


def test_no_more_workers_hold_a_tenants_slots_than_it_has(stack):
    all_have_asked = threading.Barrier(THREADS, timeout=60)

    def hold(_):
        with slots.held(stack.services.table, 1, "job", count=2, now=time.time(), seconds=600) as got:
            all_have_asked.wait()
            return got

    assert sum(racing(stack, hold)) == 2


def test_workers_that_each_find_a_webhook_slow_do_not_undo_one_another(stack, acme, receiver):
    for number in range(THREADS):
        acme.webhook(receiver.url(f"/{number}"))
    tenant = tenants.get(stack.services, "acme")
    racing(stack, lambda number: lanes.update(stack.services, tenant, {number + 1: [5.0]}))
    assert sorted(tenants.get(stack.services, "acme").slow) == list(range(1, THREADS + 1))


def test_changes_to_one_tenants_webhooks_all_reach_its_roster(stack, acme, receiver):
    for number in range(THREADS):
        acme.webhook(receiver.url(f"/{number}"))
    tenant = tenants.get(stack.services, "acme")
    racing(stack, lambda number: changes.remove(stack.services, tenant, number + 1))
    assert tenants.get(stack.services, "acme").roster == {}


def test_many_workers_deliver_each_event_once_and_count_it_once(stack, network):
    customers = [Customer(stack, f"tenant-{number}") for number in range(3)]
    receivers = [network.receiver(f"{customer.slug}.example.com") for customer in customers]
    published = []
    for customer, receiver in zip(customers, receivers, strict=True):
        customer.webhook(receiver.url("/a")), customer.webhook(receiver.url("/b"))
        published.append(customer.publish_many(30))

    def work(_):
        while sum(stack.poll(queue) for queue in POLLED):
            pass

    together(work, 4)
    stack.settle()
    for _ in range(2):
        stack.skip(3 * MINUTE)
        together(lambda _: stack.wake(), 3)
    stack.run_for(2 * MINUTE)

    for customer, receiver, events in zip(customers, receivers, published, strict=True):
        arrived = Counter((request.path, request.headers["webhook-id"]) for request in receiver.requests)
        assert arrived == {(path, event): 1 for path in ("/a", "/b") for event in events}
        assert customer.get("/statistics")["totals"]["delivered"] == 60
    totals = ok(stack.api.get("/v1/statistics"))["totals"]
    assert totals == {"delivered": 180, "failed": 0, "cancelled": 0, "waiting": 0}
    assert not [line for line in stack.logs if line["level"] == "ERROR"]
