"""SQS: sending, hiding, and the batches that Lambda hands over."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from hookyard.aws.clients import AWS_ERRORS, Clients
from hookyard.aws.telemetry import logger

if TYPE_CHECKING:
    from mypy_boto3_sqs.type_defs import SendMessageBatchRequestEntryTypeDef

_BATCH = 10
_LONGEST_DELAY = 900


class Outgoing(NamedTuple):
    body: str
    group: str
    """Fair queues keep one group's backlog from delaying the others."""
    delay: float = 0


class Incoming(NamedTuple):
    id: str
    receipt: str
    body: str
    queue_name: str
    sent_us: int


class NotQueued(Exception):
    pass


def incoming(event: Mapping[str, Any]) -> list[Incoming]:
    return [
        Incoming(
            id=record["messageId"],
            receipt=record["receiptHandle"],
            body=record["body"],
            queue_name=record["eventSourceARN"].rpartition(":")[2],
            sent_us=int(record["attributes"]["SentTimestamp"]) * 1000,
        )
        for record in event["Records"]
    ]


def batch_response(kept: Iterable[Incoming]) -> dict[str, Any]:
    """Lambda deletes every message of the batch but these."""
    return {"batchItemFailures": [{"itemIdentifier": message.id} for message in kept]}


class Queue:
    def __init__(self, clients: Clients, url: str) -> None:
        self._clients = clients
        self._url = url
        self.name = url.rpartition("/")[2]

    def send(self, message: Outgoing) -> None:
        if self.send_all([message]):
            raise NotQueued(f"{self.name} did not take a message")

    def send_all(self, messages: Sequence[Outgoing]) -> set[int]:
        """Returns the indexes of the messages that may not have been queued."""
        refused: set[int] = set()
        for start in range(0, len(messages), _BATCH):
            indexes = range(start, min(start + _BATCH, len(messages)))
            try:
                answer = self._clients.sqs.send_message_batch(
                    QueueUrl=self._url, Entries=[_entry(index, messages[index]) for index in indexes]
                )
            except AWS_ERRORS:
                logger.exception("the queue did not answer", queue=self.name)
                return refused | set(range(start, len(messages)))
            # SQS answers 200 even when it refused entries.
            for failure in answer.get("Failed", []):
                logger.warning("the queue refused a message", queue=self.name, code=failure["Code"])
                refused.add(int(failure["Id"]))
        return refused

    def hide(self, message: Incoming, seconds: float) -> None:
        self._clients.sqs.change_message_visibility(
            QueueUrl=self._url, ReceiptHandle=message.receipt, VisibilityTimeout=_whole(seconds)
        )


def _entry(index: int, message: Outgoing) -> "SendMessageBatchRequestEntryTypeDef":
    return {
        "Id": str(index),
        "MessageBody": message.body,
        "MessageGroupId": message.group,
        "DelaySeconds": min(_whole(message.delay), _LONGEST_DELAY),
    }


def _whole(seconds: float) -> int:
    return max(0, math.ceil(seconds))
