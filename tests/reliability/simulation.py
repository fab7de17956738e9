"""Users, a flaky receiver and an unreliable AWS, all drawn from one seed."""

import time
from random import Random

from hookyard.models.times import HOUR, MINUTE
from tests.reliability.faults import faults_for, inflict
from tests.reliability.rig import TIMEOUT, Accepted
from tests.support.stack import POLLED

_STEPS = 70
_KINDS = ("order.paid", "order.sent")
_SCHEDULES = ([], [1, 1], [5, 60], [5, 20 * MINUTE, 2 * HOUR], [2 * HOUR, 5], [0, 3, 3, 3])
_SERVICES = (("send_message_batch",), ("put_events",), ("put_item", "transact_write_items"), ("query",))


class Simulation:
    """Invocations overlap even without faults. Each seed has its own mix of the rest."""

    def __init__(self, rig, seed, *, faults):
        self.rig, self.random = rig, Random(seed)
        pick = self.random.choice
        self.overlap = pick([0.03, 0.1])
        self.call_faults = faults and pick([0.01, 0.03, 0.1])
        self.message_faults = faults and pick([0.05, 0.3])
        self.lag = faults and pick([0, 3, 90])
        self.down = ()
        self.answers = [200] * pick([8, 30]) + [500] * 10 + [TIMEOUT] * pick([0, 10]) + [410] * pick([0, 1])
        self.events = []
        self.actions = {self.publish: 5, self.work: 14, self.wait: 3, self.change: 3, self.ask_again: 2}
        if faults:
            self.actions |= {self.lose_a_retry: 1, self.stand_still: 1, self.outage: 0.15}

    def run(self):
        rig, pick = self.rig, self.random.choice
        rig.webhook(retry_schedule=pick(_SCHEDULES))
        rig.webhook(retry_schedule=pick(_SCHEDULES), rate_limit=pick([0.01, 0.1, 2]))
        rig.webhook(_KINDS[:1], retry_schedule=pick([None, *_SCHEDULES]))
        rig.answer = lambda *_: pick(self.answers)
        rig.intercept, rig.process = self.call, self.process
        for action in self.random.choices(list(self.actions), self.actions.values(), k=_STEPS):
            action()
        rig.run_for(10 * MINUTE)
        rig.intercept = None
        del rig.process
        rig.run_out(), rig.run_out()

    def mend(self):
        """What people do after an incident. Returns the webhooks that are left."""
        rig = self.rig
        rig.answer = lambda *_: 200
        left = [number for number in rig.wants if rig.latest(number)]
        rig.redrive()
        rig.run_for(HOUR)
        for number in left:
            rig.change(number, state="active")
            rig.recover(number)
        rig.run_out()
        return left

    # Users

    def publish(self):
        if self.events and self.chance(0.15):
            event, kind = self.random.choice(self.events)
            return self.rig.publish(event, kind=kind)
        kind = self.random.choice(_KINDS)
        ids = [f"e{len(self.events) + n}" for n in range(self.random.choice([1, 1, 2, 4]))]
        self.events += [Accepted(event, kind) for event in ids]
        return self.rig.publish(*ids, kind=kind)

    def change(self):
        rig, pick = self.rig, self.random.choice
        number = pick(list(rig.wants))
        if number > 1 and self.chance(0.08):
            return rig.delete(number)
        fields = [
            *({"state": state} for state in ("paused", "disabled", "active", "active", "active")),
            {"url": rig.receiver.url(f"/{number}/{len(rig.journal)}")},
            {"rate_limit": pick([None, 0.02, 1])},
        ]
        return rig.change(number, **pick(fields))

    def ask_again(self):
        number = self.random.choice(list(self.rig.wants))
        if self.events and self.chance(0.6):
            self.rig.resend(number, self.random.choice(self.events).event)
        else:
            self.rig.recover(number)

    # Workers and the clock

    def work(self):
        """Some of what one queue shows, in any order; or a sweep."""
        rig = self.rig
        ready = [name for name in POLLED if any(rig.queue(name).visible())]
        if not ready or self.chance(0.1):
            return rig.wake()
        queue = self.random.choice(ready)
        messages = rig.messages(queue)
        self.random.shuffle(messages)
        rig.queue(queue).messages = {message.id: message for message in messages}
        return rig.poll(queue)

    def wait(self):
        self.rig.run_for(self.random.choice([1, 6, 30, 3 * MINUTE, 30 * MINUTE, 3 * HOUR]))

    def stand_still(self):
        self.count("standstills")
        self.rig.skip(self.random.choice([2 * MINUTE, 15 * MINUTE, 2 * HOUR]))

    def outage(self):
        """Long enough for messages to reach a dead-letter queue."""
        self.count("outages")
        self.publish()
        self.down = self.random.choice(_SERVICES)
        self.rig.run_for(self.random.choice([12, 32]) * MINUTE)
        self.down = ()

    def lose_a_retry(self):
        if messages := self.rig.messages("retry"):
            self.count("lost tickets")
            self.rig.queue("retry").delete(self.random.choice(messages).id)

    # AWS

    def process(self, queue, records, seconds=None):
        rig = self.rig
        if len(records) > 1 and self.chance(self.message_faults):
            self.count("late messages")
            late = records.pop(self.random.randrange(len(records)))
            rig.sqs.change_message_visibility(
                QueueUrl=rig.queues[queue],
                ReceiptHandle=late["receiptHandle"],
                VisibilityTimeout=self.random.choice([1, 100, 20 * MINUTE]),
            )
        if self.chance(self.message_faults):
            self.count("duplicated messages")
            rig.sqs.send_message(
                QueueUrl=rig.queues[queue],
                MessageBody=self.random.choice(records)["body"],
                DelaySeconds=self.random.choice([0, 0, 5, 900]),
            )
        if self.chance(self.message_faults / 2):
            self.count("invocations cut short")
            seconds = self.random.choice([1, 9, 19, 24])
        type(rig).process(rig, queue, records, seconds)

    def call(self, operation, request, perform):
        rig = self.rig
        # The functions share one vault here, whose lock is held during its call.
        odds = {"send_request": 0.5, "get_secret_value": 0}.get(operation, self.overlap)
        if len(rig.running) < 3 and self.chance(odds):
            self.interrupt({invocation.function for invocation in rig.running})
        if self.chance(self.call_faults / 2):
            self.count("slow calls")
            rig.skip(self.random.choice([2, 15, 100]))
        faults = faults_for(operation)
        if operation in self.down or self.chance(self.call_faults):
            fault = faults[0] if operation in self.down else self.random.choice(faults)
            self.count(f"calls: {fault.__name__.replace('_', ' ')}")
            return inflict(fault, rig, operation, request, perform)
        if self.lag and "IndexName" in request:
            self.count("lagging index reads")
            with rig.table.as_of(time.time() - self.random.uniform(0, self.lag)):
                return perform(**request)
        return perform(**request)

    def interrupt(self, running):
        self.count("overlaps")
        others = [self.work] * 5
        if "wake" in running:
            others += [self.rig.wake] * 3
        if "api" not in running:  # Powertools serves one request at a time in a process.
            others += [self.change, self.ask_again]
        self.random.choice(others)()

    def chance(self, odds):
        return self.random.random() < odds

    def count(self, what):
        self.rig.figures[what] += 1
