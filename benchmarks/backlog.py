"""A throttled webhook with a long line, a minute at a time. As many join the line as leave it."""

from typing import Any

from benchmarks.operations import READS, body
from benchmarks.rig import BATCH, Rig
from benchmarks.stack import Stack
from benchmarks.timeline import Timeline
from benchmarks.worker import BenchmarkFailed, Invocation
from hookyard.models.deliveries import Ticket
from hookyard.models.times import MINUTE, parse_us
from hookyard.store import tickets
from hookyard_cli.local.emulator import REGION

_TENANT = "throttled"
_WEBHOOK = f"/v1/tenants/{_TENANT}/webhooks/1"
_PAGE = 20
_ROUNDING = 0.001  # The API gives a turn to the millisecond.
_MINUTES_TO_SETTLE = 6
"""Until the sweep has closed the minutes in which the line was filled."""


class Backlog:
    def __init__(self, rig: Rig, stack: Stack, timeline: Timeline) -> None:
        self._rig, self._stack, self._timeline = rig, stack, timeline
        self._delayed: dict[str, tuple[float, dict[str, Any]]] = {}
        """Each event's turn and ticket. The emulator's retry queue would delay them by the real clock."""
        self._minute = 0.0

    def fill(self, waiting: int) -> None:
        """Its events were published a batch a minute, and reach the line all at once."""
        stack, timeline = self._stack, self._timeline
        stack.add_tenant(_TENANT, rate_limit=BATCH / MINUTE)
        published = []
        for _ in range(waiting // BATCH):
            timeline.next_minute()
            published += timeline.publish(_TENANT, [{}] * BATCH)
            stack.poll("IngestQueue", stack.warm("fanout"))
        self._minute = timeline.next_minute()
        for _ in range(waiting // BATCH):
            timeline.move_to(self._minute)  # No turn may pass while the line fills.
            self._note_tickets(stack.poll("DeliveryQueue", stack.warm("deliver")))
        # The gate was open for the first.
        self._rig.receiver.expect([each for each in published[:BATCH] if each not in self._delayed])
        self._send_the_minutes_turns()
        for _ in range(_MINUTES_TO_SETTLE):
            self.round()
        counted = stack.read(f"{_WEBHOOK}/statistics")["totals"]["waiting"]
        if abs(counted - waiting) > BATCH:
            raise BenchmarkFailed(f"{counted} deliveries wait in a line of {waiting}")

    def round(self) -> dict[str, list[Invocation]]:
        stack, timeline = self._stack, self._timeline
        self._minute += MINUTE
        timeline.move_to(self._minute)
        work = timeline.wake()
        timeline.move_to(self._minute)
        timeline.publish(_TENANT, [{}] * BATCH)
        work.append(stack.poll("IngestQueue", stack.warm("fanout")))
        work.append(stack.poll("DeliveryQueue", stack.warm("deliver")))
        for invocation in work:
            self._note_tickets(invocation)
        if len(sent := self._send_the_minutes_turns()) != BATCH:
            raise BenchmarkFailed(f"the line let {len(sent)} deliveries go in a minute")
        return {"backlog": work + sent, "backlog_list": self._pending()}

    def _note_tickets(self, invocation: Invocation) -> None:
        for queue_url, text in _sent_to_retry_queue(invocation):
            # Other tenants' tickets stay where they are.
            if (ticket := tickets.read(text, Ticket)).slug == _TENANT:
                turn = self._stack.read(f"{_WEBHOOK}/deliveries/{ticket.ref.event}")["next_attempt_at"]
                record = _record(queue_url, text, self._timeline.now())
                self._delayed[ticket.ref.event] = parse_us(turn, "turn") / 1e6, record

    def _send_the_minutes_turns(self) -> list[Invocation]:
        sent = []
        for event, (turn, record) in sorted(self._delayed.items(), key=lambda each: each[1][0]):
            if turn < self._minute + MINUTE:
                self._timeline.move_to(turn + _ROUNDING)
                sent.append(self._stack.warm("deliver").invoke({"Records": [record]}))
                self._rig.receiver.expect([event])
                del self._delayed[event]
        return sent

    def _pending(self) -> list[Invocation]:
        target = f"{_WEBHOOK}/deliveries?status=pending&limit={_PAGE}"
        pages = [self._stack.request("GET", target) for _ in range(READS)]
        if any([each["status"] for each in body(page)["data"]] != ["pending"] * _PAGE for page in pages):
            raise BenchmarkFailed("a page of the line was not full")
        return pages


def _sent_to_retry_queue(invocation: Invocation) -> list[tuple[str, str]]:
    return [
        (call.request["QueueUrl"], entry["MessageBody"])
        for call in invocation.calls
        if call.operation == "send_message_batch" and "Retry" in call.request["QueueUrl"]
        for entry in call.request["Entries"]
    ]


def _record(queue_url: str, ticket: str, now: float) -> dict[str, Any]:
    return {
        "messageId": "delayed",
        "receiptHandle": "delayed",
        "body": ticket,
        "attributes": {"SentTimestamp": str(int(now * 1000))},
        "eventSourceARN": f"arn:aws:sqs:{REGION}:000000000000:{queue_url.rpartition('/')[2]}",
    }
