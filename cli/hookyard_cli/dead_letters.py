"""Reading the queues where messages end up, and moving them back into the pipeline."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import msgspec

from hookyard_cli.batching import batches

if TYPE_CHECKING:
    from mypy_boto3_sqs import SQSClient
    from mypy_boto3_sqs.type_defs import SendMessageBatchRequestEntryTypeDef

_BATCH_MESSAGES = 10
_BATCH_BYTES = 1024 * 1024
_ROUND_MESSAGES = 500
_HIDDEN_SECONDS = 900


@dataclass(frozen=True)
class Letter:
    id: str
    receipt: str
    body: str
    group: str | None


class Rejection(msgspec.Struct):
    reason: str
    event: msgspec.Raw

    @classmethod
    def read(cls, body: str) -> Self:
        try:
            return msgspec.json.decode(body, type=cls)
        except msgspec.DecodeError:
            return cls("(no reason was recorded)", msgspec.Raw(msgspec.json.encode(body)))

    def original(self) -> str:
        """The message as it reached the ingest queue. One that was not JSON is kept as a string."""
        text = bytes(self.event).decode()
        return msgspec.json.decode(text, type=str) if text.startswith('"') else text


@dataclass
class Reading:
    """One pass over a queue. What it received and did not delete is made visible again on exit."""

    sqs: "SQSClient"
    url: str
    failures: list[str] = field(default_factory=list)
    _held: dict[str, str] = field(default_factory=dict)  # receipts, by message id

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for batch in batches(self._held.values(), len, _BATCH_MESSAGES, _BATCH_BYTES):
            self.sqs.change_message_visibility_batch(
                QueueUrl=self.url,
                Entries=[
                    {"Id": str(index), "ReceiptHandle": receipt, "VisibilityTimeout": 0}
                    for index, receipt in enumerate(batch)
                ],
            )

    def rounds(self, count: int, match: str = "", limit: int | None = None) -> Iterator[list[Letter]]:
        """Look at up to `count` messages, and yield up to `limit` of them that contain `match`.

        A whole round is received before any of it is moved, so one that comes straight back is not in it.
        """
        wanted = min(count, limit or count)
        while count > 0 and wanted > 0:
            # By id: SQS may hand over one message twice, and only its latest receipt deletes it.
            chosen: dict[str, Letter] = {}
            while count > 0 and len(chosen) < min(wanted, _ROUND_MESSAGES):
                received = self._receive(min(count, wanted - len(chosen)))
                count = count - len(received) if received else 0
                chosen.update((letter.id, letter) for letter in received if match in letter.body)
            wanted -= len(chosen)
            yield list(chosen.values())

    def move(self, letters: list[Letter], target_url: str, unwrap: Callable[[str], str]) -> Iterator[int]:
        """Send, then delete only what the target took. Yields the count of each batch."""
        for batch in batches(
            letters, lambda letter: len(letter.body.encode()), _BATCH_MESSAGES, _BATCH_BYTES
        ):
            entries = [_entry(index, letter, unwrap) for index, letter in enumerate(batch)]
            # SQS answers 200 even when it refused entries.
            answer = self.sqs.send_message_batch(QueueUrl=target_url, Entries=entries)
            self.failures += [entry.get("Message", entry["Code"]) for entry in answer.get("Failed", [])]
            yield self.delete([batch[int(entry["Id"])] for entry in answer.get("Successful", [])])

    def delete(self, letters: list[Letter]) -> int:
        deleted = 0
        for batch in batches(letters, lambda letter: len(letter.receipt), _BATCH_MESSAGES, _BATCH_BYTES):
            answer = self.sqs.delete_message_batch(
                QueueUrl=self.url,
                Entries=[
                    {"Id": str(index), "ReceiptHandle": letter.receipt} for index, letter in enumerate(batch)
                ],
            )
            self.failures += [entry.get("Message", entry["Code"]) for entry in answer.get("Failed", [])]
            for entry in answer.get("Successful", []):
                del self._held[batch[int(entry["Id"])].id]
                deleted += 1
        return deleted

    def _receive(self, wanted: int) -> list[Letter]:
        answer = self.sqs.receive_message(
            QueueUrl=self.url,
            MaxNumberOfMessages=min(wanted, _BATCH_MESSAGES),
            MessageSystemAttributeNames=["All"],
            VisibilityTimeout=_HIDDEN_SECONDS,
            WaitTimeSeconds=1,  # A short poll asks only some of SQS's servers, and can miss messages.
        )
        letters = [
            Letter(
                message["MessageId"],
                message["ReceiptHandle"],
                message["Body"],
                message.get("Attributes", {}).get("MessageGroupId"),
            )
            for message in answer.get("Messages", [])
        ]
        self._held.update((letter.id, letter.receipt) for letter in letters)
        return letters


def _entry(index: int, letter: Letter, unwrap: Callable[[str], str]) -> "SendMessageBatchRequestEntryTypeDef":
    entry: SendMessageBatchRequestEntryTypeDef = {"Id": str(index), "MessageBody": unwrap(letter.body)}
    if letter.group:
        entry["MessageGroupId"] = letter.group
    return entry
