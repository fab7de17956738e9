"""A rotation: put a new key first, move every ciphertext to it, and only then drop the others.

At each moment the secret holds every key that an item needs, so stopping anywhere harms nothing. Each run
brings in a key of its own, because the one that an earlier run left first may be the one that leaked.
"""

import secrets
import time
from functools import partial
from typing import Any

from hookyard.aws.vault import FRESH_SECONDS, KeyRing
from hookyard.models.errors import NewerFormat
from hookyard.store.items import ItemKey
from hookyard_cli import output
from hookyard_cli.stacks import scanning
from hookyard_cli.stacks.deployment import Deployment, aws_errors
from hookyard_cli.stacks.reencryption import Findings, Reencryption
from hookyard_cli.terminal import UserError

# A request that encrypted with the old key, just before it saw the new one, can write for the 29 seconds
# that it may live. The rest is for Secrets Manager, whose changes take a moment to show everywhere.
OLD_KEY_SECONDS = FRESH_SECONDS + 35
_MOST_PASSES = 10
_KEPT = "The old key is still in the secret, and everything works as before."


class _Secret:
    def __init__(self, client: Any, arn: str) -> None:
        self._client, self._arn = client, arn
        self.text = self._read()

    def confirm(self) -> None:
        """Otherwise two rotations could each drop the key that the other is moving items to."""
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
        scanning.scan(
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
