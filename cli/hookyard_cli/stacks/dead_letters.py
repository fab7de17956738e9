"""Reading the queues where messages end up, and moving them back into the pipeline."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Self

import msgspec

from hookyard.models.pages import batches

if TYPE_CHECKING:
    from mypy_boto3_sqs import SQSClient
    from mypy_boto3_sqs.type_defs import SendMessageBatchRequestEntryTypeDef

_BATCH_MESSAGES = 10
_BATCH_BYTES = 1024 * 1024
_ROUND_MESSAGES = 500
_HIDDEN_SECONDS = 900
# A short poll asks only some of SQS's servers, and even a long one can miss messages.
_POLL_SECONDS = 1
_EMPTY_POLLS = 3
_EMPTY_POLLS_WHILE_COUNTED = 15
_MOST_FRUITLESS_POLLS = 100
_CLOCK_STEP = 1  # an answer's Date header has whole seconds


@dataclass(frozen=True)
class Letter:
    id: str
    receipt: str
    body: str
    group: str | None
    sent_at: float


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
    seen: set[str] = field(default_factory=set)
    """The ids of the messages from before the start that SQS has handed over."""
    _start: float | None = None  # on SQS's clock
    _start_passed: float = 0  # on this machine's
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

    def rounds(self, expected: int, match: str = "", limit: int | None = None) -> Iterator[list[Letter]]:
        """Yield up to `limit` messages that contain `match`, of those that were there at the start.

        `expected` is SQS's own count, which may be a minute old. It only makes the search more patient.
        """
        wanted = limit or sys.maxsize
        polls = self._polls(expected, lambda: min(wanted, _ROUND_MESSAGES) - len(chosen))
        while wanted:
            # By id: SQS may hand over one message twice, and only its latest receipt deletes it.
            chosen: dict[str, Letter] = {}
            for received in polls:
                chosen.update((letter.id, letter) for letter in received if match in letter.body)
                if len(chosen) >= min(wanted, _ROUND_MESSAGES):
                    break
            if not chosen:
                return
            wanted -= len(chosen)
            # Wait out the start's second, or a moved message that came straight back would be moved again.
            time.sleep(max(0, self._start_passed - time.monotonic()))
            yield list(chosen.values())

    def _polls(self, expected: int, room: Callable[[], int]) -> Iterator[list[Letter]]:
        """Ends once the queue has stayed empty, or has long given only messages newer than the start."""
        empty = fruitless = 0
        while fruitless < _MOST_FRUITLESS_POLLS and empty < (
            _EMPTY_POLLS if len(self.seen) >= expected else _EMPTY_POLLS_WHILE_COUNTED
        ):
            received = self._receive(room())
            old = [letter for letter in received if letter.sent_at < (self._start or 0)]
            self.seen.update(letter.id for letter in old)
            empty, fruitless = 0 if received else empty + 1, 0 if old else fruitless + 1
            yield old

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
            WaitTimeSeconds=_POLL_SECONDS,
        )
        if self._start is None:
            date = answer["ResponseMetadata"]["HTTPHeaders"].get("date")
            self._start = (parsedate_to_datetime(date).timestamp() if date else time.time()) + _CLOCK_STEP
            self._start_passed = time.monotonic() + _CLOCK_STEP
        letters = [
            Letter(
                message["MessageId"],
                message["ReceiptHandle"],
                message["Body"],
                message.get("Attributes", {}).get("MessageGroupId"),
                int(message["Attributes"]["SentTimestamp"]) / 1000,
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
