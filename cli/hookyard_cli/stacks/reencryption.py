"""Finding the table's ciphertexts and writing them again under the newest key.

A stored ciphertext is always the field `sealed` of an item's `doc`, so no kind of item needs code here.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec

from hookyard.aws.vault import CannotDecrypt, KeyRing, format_in, key_id_of
from hookyard.store.items import Item, ItemKey, check_format, new_rev

Doc = dict[str, msgspec.Raw]


@dataclass
class Findings:
    moved: list[ItemKey] = field(default_factory=list)
    contended: list[ItemKey] = field(default_factory=list)
    """Items that changed between the read and the write. The next pass looks at them again."""
    unreadable: list[ItemKey] = field(default_factory=list)
    """Items that an old key wrote, and does not open."""
    keyless: list[ItemKey] = field(default_factory=list)
    """Items whose key is not in the secret."""


@dataclass
class Reencryption:
    """One pass over the table."""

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
