"""A rotation: put a new key first, move every ciphertext to it, and only then drop the others.

At each moment the secret holds every key that an item needs, so stopping anywhere harms nothing. Each run
brings in a key of its own, because the one that an earlier run left first may be the one that leaked.
"""

import secrets
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgspec

from hookyard.aws.vault import FRESH_SECONDS, CannotDecrypt, KeyRing, format_in, key_id_of
from hookyard.models.errors import NewerFormat
from hookyard.store.items import Item, ItemKey, check_format, new_rev
from hookyard_cli import output
from hookyard_cli.stacks.deployment import Deployment, aws_errors, scan
from hookyard_cli.terminal import UserError

# A request that encrypted with the old key, just before it saw the new one, can write for the 29 seconds
# that it may live. The rest is for Secrets Manager, whose changes take a moment to show everywhere.
OLD_KEY_SECONDS = FRESH_SECONDS + 35
_MOST_PASSES = 10
_KEPT = "The old key is still in the secret, and everything works as before."


Doc = dict[str, msgspec.Raw]


@dataclass
class Findings:
    moved: list[ItemKey] = field(default_factory=list)
    contended: list[ItemKey] = field(default_factory=list)
    """Items that changed between the read and the write. The next pass looks at them again."""
    unreadable: list[ItemKey] = field(default_factory=list)
    """Items that name an old key, but cannot be decrypted with it."""
    keyless: list[ItemKey] = field(default_factory=list)
    """Items whose key is not in the secret."""


@dataclass
class Reencryption:
    """A stored ciphertext is always the field `sealed` of an item's `doc`, whatever its kind."""

    dynamodb: Any
    table: str
    keys: KeyRing

    def move(self, item: Item, findings: Findings) -> None:
        check_format(item)
        doc = _fields(item)
        sealed = msgspec.json.decode(doc.get("sealed", b"null"))
        if not (sealed and isinstance(sealed, str)) or key_id_of(sealed) == self.keys.ids[0]:
            return
        key = ItemKey.of(item)
        if key_id_of(sealed) not in self.keys.ids:
            findings.keyless.append(key)
        elif (again := self._sealed_again(sealed, key, doc)) is None:
            findings.unreadable.append(key)
        elif self._replace(item, {**doc, "sealed": again}):
            findings.moved.append(key)
        else:
            findings.contended.append(key)

    def _sealed_again(self, sealed: str, key: ItemKey, doc: Doc) -> str | None:
        for context in _contexts(key, doc):
            with suppress(CannotDecrypt):
                return self.keys.encrypt(self.keys.decrypt(sealed, context), context, format_in(sealed))
        return None

    def _replace(self, item: Item, doc: dict[str, object]) -> bool:
        # With a new rev, a function that read the item earlier cannot write the old ciphertext back.
        rev = new_rev()
        text = msgspec.json.encode((doc | {"rev": rev}) if "rev" in doc else doc).decode()
        try:
            self.dynamodb.update_item(
                TableName=self.table,
                Key=ItemKey.of(item).wire(),
                UpdateExpression="SET doc = :doc, rev = :rev",
                ConditionExpression="doc = :read",
                ExpressionAttributeValues={":doc": {"S": text}, ":rev": {"S": rev}, ":read": item["doc"]},
            )
        except (
            self.dynamodb.exceptions.ConditionalCheckFailedException,
            self.dynamodb.exceptions.TransactionConflictException,
        ):
            return False
        return True


class _Secret:
    def __init__(self, client: Any, arn: str) -> None:
        self._client, self._arn = client, arn
        self.text = self._read()

    def confirm(self) -> None:
        """Stop if the secret changed: two rotations could each drop the key that the other moves items to."""
        if self._read() != self.text:
            raise UserError(
                "Someone else changed the stack key meanwhile, so this run dropped nothing. "
                "If that was not another rotation, run this again."
            )

    def replace(self, text: str) -> None:
        self.confirm()
        self._client.put_secret_value(SecretId=self._arn, SecretString=text)
        self.text = text

    def _read(self) -> str:
        return str(self._client.get_secret_value(SecretId=self._arn)["SecretString"]).strip()


@aws_errors()
def rotate(stack: Deployment) -> int:
    """Returns how many items it encrypted again."""
    table = stack.output("TableName")
    if not stack.has_output("StackKeySecret"):
        raise UserError(
            f"The stack {stack.name} is too old for this. Upgrade it first, with `hookyard deploy`."
        )
    secret = _Secret(stack.client("secretsmanager"), stack.output("StackKeySecret"))
    dynamodb = stack.client("dynamodb")

    key = secrets.token_hex(32)
    secret.replace(f"{key} {secret.text}")
    added = time.monotonic()
    keys = KeyRing(secret.text)

    _wait_until(added + FRESH_SECONDS, "A new key is in. Waiting for the functions to learn of it.")
    secret.confirm()
    moved = len(_pass("Re-encrypting", dynamodb, table, keys).moved)
    _wait_until(added + OLD_KEY_SECONDS, "Waiting for requests that began under the old key to end.")
    for _ in range(_MOST_PASSES):
        secret.confirm()
        found = _pass("Verifying", dynamodb, table, keys)
        moved += len(found.moved)
        if not (found.moved or found.contended):
            break
    else:
        raise UserError(
            f"Items keep being written under the old key. Can the functions reach Secrets Manager? {_KEPT}"
        )
    if found.unreadable:
        raise UserError(
            f"{_named(found.unreadable)} cannot be decrypted: repair or delete, then run this again. {_KEPT}"
        )
    secret.replace(key)
    if found.keyless:
        output.remark(f"{_named(found.keyless)} cannot be read without a key that had already been dropped.")
    return moved


def _pass(label: str, dynamodb: Any, table: str, keys: KeyRing) -> Findings:
    findings = Findings()
    try:
        scan(
            dynamodb,
            table,
            label,
            partial(Reencryption(dynamodb, table, keys).move, findings=findings),
            FilterExpression="contains(doc, :field)",
            ExpressionAttributeValues={":field": {"S": '"sealed":"'}},
        )
    except NewerFormat as error:
        raise UserError(f"The stack is newer than this command: upgrade the command. {_KEPT}") from error
    return findings


def _wait_until(moment: float, why: str) -> None:
    if (seconds := moment - time.monotonic()) > 0:
        output.remark(f"{why} ({seconds:.0f} s)")
        time.sleep(seconds)


def _named(keys: list[ItemKey]) -> str:
    some = ", ".join(f"{key.pk} {key.sk}" for key in sorted(keys)[:5])
    return f"{output.counted(len(keys), 'item')} ({some}{', ...' if len(keys) > 5 else ''})"


def _fields(item: Item) -> Doc:
    """Every field stays the text that it was, so nothing is respelled or left out."""
    try:
        return msgspec.json.decode(item["doc"]["S"], type=Doc)
    except msgspec.ValidationError:
        return {}


def _contexts(key: ItemKey, doc: Doc) -> list[str]:
    """What the ciphertext may be bound to: a webhook, a tenant, or else the item itself."""
    tenant, uuid, number = (
        msgspec.json.decode(doc.get(name, b"null")) for name in ("tenant", "uuid", "number")
    )
    return [f"webhook/{tenant}/{uuid}", f"tenant/{number}", f"{key.pk}/{key.sk}"]
