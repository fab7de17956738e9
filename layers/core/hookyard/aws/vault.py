"""The stack's secrets, and encryption under its key.

The stack key's secret holds one or more keys, separated by white space. The first encrypts and any may
decrypt. A ciphertext is `1.<key id>.<base64url of nonce, then AES-GCM output>`.
"""

import base64
import hmac
import os
import threading
from functools import lru_cache
from typing import TypeVar

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from hookyard.aws.clients import Clients
from hookyard.models.errors import NewerFormat, Unavailable
from hookyard.models.times import MINUTE, Clock

T = TypeVar("T")

_FORMAT = "1"
_NONCE_BYTES = 12
_CACHE_SECONDS = 5 * MINUTE
_RECHECK_SECONDS = 5


class CannotDecrypt(Unavailable):
    pass


class Vault:
    def __init__(self, clients: Clients, stack_key_secret: str, clock: Clock) -> None:
        self._clients = clients
        self._stack_key_secret = stack_key_secret
        self._clock = clock
        self._cache: dict[str, tuple[float, str]] = {}
        self._lock = threading.Lock()

    def secret(self, secret_id: str, max_age: float = _CACHE_SECONDS) -> str:
        with self._lock:
            now = self._clock.now()
            if secret_id not in self._cache or now - self._cache[secret_id][0] >= max_age:
                answer = self._clients.secretsmanager.get_secret_value(SecretId=secret_id)
                self._cache[secret_id] = now, answer["SecretString"].strip()
            return self._cache[secret_id][1]

    def seal(self, value: object, context: str) -> str:
        """`context` names the value's place, so that a ciphertext copied elsewhere does not open."""
        key_id, cipher = next(iter(self._ciphers().items()))
        nonce = os.urandom(_NONCE_BYTES)
        sealed = nonce + cipher.encrypt(nonce, msgspec.json.encode(value), context.encode())
        return f"{_FORMAT}.{key_id}.{base64.urlsafe_b64encode(sealed).decode().rstrip('=')}"

    def unseal(self, text: str, context: str, kind: type[T]) -> T:
        version, _, rest = text.partition(".")
        key_id, _, encoded = rest.partition(".")
        if version != _FORMAT:
            raise NewerFormat("a ciphertext", version[:8])
        cipher = self._ciphers().get(key_id) or self._ciphers(_RECHECK_SECONDS).get(key_id)
        if cipher is None:
            raise CannotDecrypt(f"the stack key {key_id[:8]} is no longer in its secret; put it back")
        try:
            sealed = base64.urlsafe_b64decode(encoded + "==")
            plain = cipher.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], context.encode())
        except (InvalidTag, ValueError):
            raise CannotDecrypt("a ciphertext is damaged, or belongs to another item") from None
        return msgspec.json.decode(plain, type=kind)

    def _ciphers(self, max_age: float = _CACHE_SECONDS) -> dict[str, AESGCM]:
        return _derive(self.secret(self._stack_key_secret, max_age))


@lru_cache(maxsize=2)
def _derive(secret: str) -> dict[str, AESGCM]:
    return {
        hmac.digest(key, b"id", "sha256").hex()[:8]: AESGCM(hmac.digest(key, b"aes-256-gcm", "sha256"))
        for key in secret.encode().split()
    }
