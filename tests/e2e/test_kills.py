"""Real workers, killed in the middle of a burst."""

import os
import signal
import threading
from collections import Counter
from contextlib import suppress
from random import Random

from tests.support.customer import Customer
from tests.support.local_stack import LocalStack, wait_for
from tests.support.receiver import Receiver, drop

EVENTS = 2000
QUEUES = ("IngestQueue", "DeliveryQueue", "SlowQueue", "RetryQueue")


class FlakyKiller:
    """A receiver that fails one first request in twenty, and kills workers while it holds a request."""

    def __init__(self, stack):
        self._stack, self._random, self._lock = stack, Random(0), threading.Lock()
        self.requests, self.taken, self.kills = Counter(), Counter(), Counter()

    def __call__(self, request):
        event = request.headers["webhook-id"]
        with self._lock:
            self.requests[event] += 1
            if self.requests[event] == 1 and len(self.requests) % 300 == 1:
                self.kill("deliver")
                return drop()
            if self.requests[event] == 1 and self._random.random() < 0.05:
                return self._random.choice([500, 503, drop()])
            self.taken[event] += 1
            return 200

    def kill(self, function):
        for pid in self._stack.worker_pids(function):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
                self.kills[function] += 1


def publish(acme, ids):
    """A busy emulator's bus can answer too late. As the 503 says, the same ids are then published again."""
    batch = {"events": [{"id": each, "type": "order.paid", "data": {}} for each in ids]}
    wait_for(lambda: acme.post("/events/batch", batch).status_code == 202, "the bus to take a batch", 120)
    return ids


def test_every_event_of_a_burst_arrives_though_workers_are_killed(tmp_path):
    with LocalStack(tmp_path) as stack, Receiver() as receiver:
        sqs = stack.client("sqs")

        def count(queue, *kinds):
            names = [f"ApproximateNumberOfMessages{kind}" for kind in kinds]
            answer = sqs.get_queue_attributes(QueueUrl=queue, AttributeNames=names)
            return sum(int(answer["Attributes"][name]) for name in names)

        queues = [stack.outputs[name] for name in QUEUES]
        for queue in queues:
            # A killed worker's batch then comes back sooner. So may a slow one's, which costs duplicates.
            sqs.set_queue_attributes(QueueUrl=queue, Attributes={"VisibilityTimeout": "10"})
        killer = FlakyKiller(stack)
        receiver.answer(killer)
        acme = Customer(stack, "acme")
        webhook = acme.webhook(receiver, retry_schedule=[1] * 10)

        published = []
        for _ in range(4):
            for _ in range(EVENTS // 400):
                published += publish(acme, [f"e{len(published) + number}" for number in range(100)])
            wait_for(lambda: stack.worker_pids("fanout"), "a fanout worker")
            killer.kill("fanout")

        wait_for(lambda: len(killer.taken) >= EVENTS, "every event to arrive", 600)
        wait_for(lambda: not any(count(q, "", "NotVisible", "Delayed") for q in queues), "empty queues", 120)

        assert killer.taken.keys() == set(published)
        assert min(killer.kills["fanout"], killer.kills["deliver"]) >= 4
        statuses = Counter(delivery["status"] for delivery in acme.deliveries(webhook, limit=200))
        assert statuses == {"delivered": EVENTS}
        print(f"\n{dict(killer.kills)} killed; {killer.requests.total()} requests;", end=" ")
        print(f"{sum(copies > 1 for copies in killer.taken.values())} events were taken more than once")
