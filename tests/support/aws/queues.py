"""SQS standard queues: delays, visibility, dead letters and the documented limits.

Messages show in the order in which they were sent. Groups are kept, and change nothing.
"""

import re
import time
from dataclasses import dataclass
from itertools import count

from tests.support.aws.account import ACCOUNT, REGION, Refused

_BATCH = 10
_BYTES = 1024 * 1024
_LONGEST_DELAY = 900
_LONGEST_HIDING = 12 * 3600
_GROUP = re.compile(r"[!-~]{1,128}")
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(eq=False)
class Message:
    id: str
    body: str
    group: str | None
    sent_at: float
    shows_at: float
    receives: int = 0
    received_at: float = 0


class Queue:
    def __init__(self, name, visibility=30, dead_letters=None, most_receives=None):
        self.name, self.visibility = name, visibility
        self.url = f"https://sqs.{REGION}.amazonaws.com/{ACCOUNT}/{name}"
        self.arn = f"arn:aws:sqs:{REGION}:{ACCOUNT}:{name}"
        self.messages = {}
        """By id, hidden and delayed ones included."""
        self._dead_letters, self._most_receives = dead_letters, most_receives
        self._numbers = count(1)

    def send(self, body, group=None, delay=0):
        now = time.time()
        message = Message(f"{self.name}-{next(self._numbers)}", body, group, now, now + delay)
        self.messages[message.id] = message
        return message

    def visible(self):
        now = time.time()
        return (message for message in self.messages.values() if message.shows_at <= now)

    def receive(self, most, hide_for=None):
        taken, dead = [], []
        for message in self.visible():
            spent = self._dead_letters and message.receives >= self._most_receives
            (dead if spent else taken).append(message)
            if len(taken) == most:
                break
        for message in dead:
            self._dead_letters.messages[message.id] = self.messages.pop(message.id)
        for message in taken:
            message.receives += 1
            message.received_at = time.time()
            message.shows_at = message.received_at + (self.visibility if hide_for is None else hide_for)
        return taken

    def hide(self, receipt, seconds):
        message = self.messages.get(receipt.partition("/")[0])
        if message is None:
            raise Refused("ReceiptHandleIsInvalid", "The message does not exist.")
        if not 0 <= seconds <= _LONGEST_HIDING - int(time.time() - message.received_at):
            raise Refused("InvalidParameterValue", f"A message cannot be hidden for {seconds} s more.")
        message.shows_at = time.time() + seconds

    def delete(self, receipt):
        self.messages.pop(receipt.partition("/")[0], None)


class Queues(dict):
    """By name."""

    def add(self, name, **settings):
        self[name] = Queue(name, **settings)
        return self[name]

    def takes(self, _operation, request):
        queue = self.get(request.get("QueueUrl", "").rpartition("/")[2])
        return queue is not None and queue.url == request["QueueUrl"]

    def call(self, operation, request):
        ids = [entry["Id"] for entry in request.get("Entries", [])]
        if "Entries" in request and not 1 <= len(ids) <= _BATCH:
            raise Refused("TooManyEntriesInBatchRequest" if ids else "EmptyBatchRequest")
        if len(set(ids)) < len(ids):
            raise Refused("BatchEntryIdsNotDistinct")
        return getattr(self, f"_{operation}")(self[request["QueueUrl"].rpartition("/")[2]], request)

    def _send_message(self, queue, request):
        body, group = request["MessageBody"], request.get("MessageGroupId")
        delay = request.get("DelaySeconds", 0)
        if not 0 < len(body.encode()) <= _BYTES or not 0 <= delay <= _LONGEST_DELAY:
            raise Refused("InvalidParameterValue", "The body's size or the delay is out of range.")
        if _FORBIDDEN.search(body):
            raise Refused("InvalidMessageContents", "The body has a character that XML does not allow.")
        if group is not None and not _GROUP.fullmatch(group):
            raise Refused("InvalidParameterValue", f"{group!r} cannot be a MessageGroupId.")
        return {"MessageId": queue.send(body, group, delay).id}

    def _send_message_batch(self, queue, request):
        if sum(len(entry["MessageBody"].encode()) for entry in request["Entries"]) > _BYTES:
            raise Refused("BatchRequestTooLong")
        return _each(self._send_message, queue, request)

    def _receive_message(self, queue, request):
        messages = queue.receive(request.get("MaxNumberOfMessages", 1), request.get("VisibilityTimeout"))
        return {"Messages": [describe(message) for message in messages]} if messages else {}

    def _change_message_visibility(self, queue, request):
        queue.hide(request["ReceiptHandle"], request["VisibilityTimeout"])
        return {}

    def _change_message_visibility_batch(self, queue, request):
        return _each(self._change_message_visibility, queue, request)

    def _delete_message(self, queue, request):
        queue.delete(request["ReceiptHandle"])
        return {}

    def _delete_message_batch(self, queue, request):
        return _each(self._delete_message, queue, request)

    def _purge_queue(self, queue, _request):
        queue.messages.clear()
        return {}

    def _get_queue_attributes(self, queue, _request):
        now = time.time()
        unseen = [message for message in queue.messages.values() if message.shows_at > now]
        in_flight = sum(message.receives > 0 for message in unseen)
        counts = {
            "ApproximateNumberOfMessages": len(queue.messages) - len(unseen),
            "ApproximateNumberOfMessagesNotVisible": in_flight,
            "ApproximateNumberOfMessagesDelayed": len(unseen) - in_flight,
        }
        return {"Attributes": {"QueueArn": queue.arn} | {name: str(n) for name, n in counts.items()}}


def describe(message):
    """As ReceiveMessage gives it."""
    attributes = {
        "SentTimestamp": str(int(message.sent_at * 1000)),
        "ApproximateReceiveCount": str(message.receives),
        **({"MessageGroupId": message.group} if message.group else {}),
    }
    return {
        "MessageId": message.id,
        "ReceiptHandle": f"{message.id}/{message.receives}",
        "Body": message.body,
        "Attributes": attributes,
    }


def _each(single_call, queue, request):
    answer = {"Successful": [], "Failed": []}
    for entry in request["Entries"]:
        try:
            answer["Successful"].append({"Id": entry["Id"], **single_call(queue, entry)})
        except Refused as error:
            answer["Failed"].append({"Id": entry["Id"], "SenderFault": True, **error.response["Error"]})
    return answer
