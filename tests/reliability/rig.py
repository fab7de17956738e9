"""A stack whose invocations can die, whose runs repeat exactly, and which keeps a journal for the audit.

The clock stands still unless it is moved, and a pool's tasks run one after another. Invocations overlap
when an `intercept` runs one in the middle of another.
"""

import copy
import time
import uuid
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from hookyard.aws.clients import AWS_ERRORS
from hookyard.models.deliveries import Delivery
from hookyard.models.errors import Unavailable
from hookyard.models.times import DAY, MINUTE
from hookyard.models.webhooks import Webhook
from hookyard.sending.messages import Outcome
from hookyard.store import deliveries, webhooks
from tests.support.customer import Customer, ok
from tests.support.stack import POLLED, RESOURCES, Stack

TIMEOUT = 504
"""The sender is told that a request with this answer timed out, which spares the wait."""


class Crash(BaseException):
    """The process is gone. No `except Exception` sees this."""


@dataclass
class Invocation:
    function: str
    ends_at: float
    began: int
    """The journal's length when it started."""
    dead: bool = False
    troubled: bool = False


class Accepted(NamedTuple):
    event: str
    type: str


class Asked(NamedTuple):
    """A user's request other than a publish, whether or not it took effect."""

    webhook: int
    action: str


class Wrote(NamedTuple):
    key: tuple
    """(webhook, event) for a delivery, and (webhook,) for a webhook."""
    value: Delivery | Webhook | None
    at: float


class Arrived(NamedTuple):
    key: tuple
    url: str
    data: object
    status: int
    at: float
    invocation: Invocation


class Rig(Stack):
    """One tenant and one receiver. `answer` gives the status for a request's (webhook, event)."""

    def __init__(self, network, traveller, monkeypatch):
        super().__init__(network, traveller)
        self.table = self.aws.table
        self.journal, self.running, self.wants = [], [], {}
        self.answer = lambda webhook, event: 200
        self.receiver = network.receiver("127.0.0.1", tls=False)
        self.receiver.answer(self._receive)
        self.configure(allow_http=True)
        self.yard.clock.sleep = lambda seconds: self.skip(max(0, seconds))
        send = self.yard.sender.send
        self.yard.sender.send = lambda request: self._send(send, request)
        monkeypatch.setattr("hookyard.store.table.random", self.yard.random)
        monkeypatch.setattr(uuid, "uuid4", lambda: uuid.UUID(int=self.yard.random.getrandbits(128)))
        self.figures = Counter()
        self.acme = Customer(self, "acme", email="owner@example.com")

    # What users do. Like a good client, each tries again after a 5xx.

    def webhook(self, events=("*",), **fields):
        """Returns its id."""
        number = len(self.wants) + 1
        assert self.acme.webhook(self.receiver.url(f"/{number}/"), events, **fields)["id"] == number
        self.wants[number] = events
        self.skip(2 * MINUTE)
        return number

    def publish(self, *event_ids, kind="order.paid"):
        events = [{"id": each, "type": kind, "data": {"of": each}} for each in event_ids]
        if answer := self._insist("POST", "/events/batch", {"events": events}):
            ok(answer, 202)
            self.journal += [Accepted(each, kind) for each in event_ids]

    def change(self, webhook, **fields):
        self._insist("PATCH", f"/webhooks/{webhook}", fields, Asked(webhook, "change"))

    def delete(self, webhook):
        self._insist("DELETE", f"/webhooks/{webhook}", None, Asked(webhook, "delete"))

    def resend(self, webhook, event):
        self._insist("POST", f"/webhooks/{webhook}/deliveries/{event}/resend", {}, Asked(webhook, event))

    def recover(self, webhook):
        self._insist("POST", f"/webhooks/{webhook}/recover", {"since": "0"}, Asked(webhook, "recover"))

    def _insist(self, method, path, body, asked=None):
        for _ in range(3):
            self.journal += [asked] if asked else []
            answer = self.api.request(method, self.acme.path + path, json=body)
            if answer.status_code < 500:
                assert answer.ok or (asked and answer.status_code in (404, 409)), answer.text
                return answer
        return None

    # What AWS does

    def invoke(self, function, event, seconds=None):
        seconds = seconds or RESOURCES[f"{function.title()}Function"]["Properties"]["Timeout"]
        invocation = Invocation(function, time.time() + seconds, len(self.journal))
        self.running.append(invocation)
        try:
            answer = super().invoke(function, event, lambda: invocation.ends_at - time.time())
            self._check_alive()
            return answer
        except (Crash, Unavailable, *AWS_ERRORS):
            assert invocation.troubled, "An invocation failed by itself."
            kept = [{"itemIdentifier": record["messageId"]} for record in event.get("Records", [])]
            return {"statusCode": 502, "body": "", "headers": {}, "batchItemFailures": kept}
        finally:
            self.running.pop()

    def crash(self):
        self.running[-1].dead = self.running[-1].troubled = True
        raise Crash

    def call_aws(self, operation, request, perform):
        def journalled(**request):
            self._check_alive()
            answer = perform(**request)
            if operation in ("put_item", "transact_write_items"):
                self._note(request.get("TransactItems") or [{"Put": request}])
            return answer

        self._check_alive()
        return super().call_aws(operation, request, journalled)

    def redrive(self):
        for name in POLLED:
            for message in self.messages(f"{name}-dead"):
                self.queue(name).send(message.body, message.group)
            self.purge(f"{name}-dead")

    def purge(self, queue):
        self.queue(queue).messages.clear()

    def run_out(self):
        self.run_for(2 * DAY)

    def checkpoint(self):
        """Returns a function that brings back this moment, with the functions cold."""
        moment, writes, entries, logs = (
            time.time(),
            len(self.table.changes),
            len(self.journal),
            len(self.logs),
        )
        messages = {name: copy.deepcopy(self.queue(name).messages) for name in self.queues}
        luck = self.yard.random.getstate()

        def restore():
            self._traveller.move_to(moment)
            self.table.rewind(writes)
            for name, kept in messages.items():
                self.queue(name).messages = copy.deepcopy(kept)
            del self.journal[entries:], self.logs[logs:], self.calls[:], self.mail[:]
            self.yard.random.setstate(luck)
            self.yard.vault._cache.clear()
            self._handlers.clear()

        return restore

    # What can be seen

    def entries(self, kind):
        return [entry for entry in self.journal if isinstance(entry, kind)]

    def arrivals(self, webhook, event):
        return [each for each in self.entries(Arrived) if each.key == (webhook, event)]

    def latest(self, *key):
        """A webhook or a delivery, as last written."""
        return next((each.value for each in reversed(self.entries(Wrote)) if each.key == key), None)

    def statuses(self, webhook):
        return {each["event_id"]: each["status"] for each in self.acme.deliveries({"id": webhook})}

    def _check_alive(self):
        if self.running[-1].dead or time.time() > self.running[-1].ends_at:
            self.crash()

    def _note(self, writes):
        for write in writes:
            [(kind, request)] = write.items()
            item = request.get("Item") or request["Key"]
            if item["sk"]["S"].startswith("WEBHOOK#"):
                key = (int(item["sk"]["S"].removeprefix("WEBHOOK#")),)
                self.journal.append(Wrote(key, webhooks.read(item) if kind == "Put" else None, time.time()))
            elif "#D#" in item["pk"]["S"]:
                delivery = deliveries.read(item)
                self.journal.append(Wrote((delivery.ref.webhook, delivery.ref.event), delivery, time.time()))

    def _send(self, send, request):
        outcome = self.call_aws("send_request", {}, lambda: send(request))
        return Outcome(None, "timed out", 0, timed_out=True) if outcome.status_code == TIMEOUT else outcome

    def _receive(self, request):
        key = int(request.path.split("/")[1]), request.headers["webhook-id"]
        status, url = self.answer(*key), self.receiver.url(request.path)
        self.journal.append(Arrived(key, url, request.json(), status, request.at, self.running[-1]))
        return status
