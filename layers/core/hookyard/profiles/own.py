"""A profile of the operator's own: from its stored definition to a `Profile`, and to signed headers."""

import base64
import hmac
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hookyard.expressions.transforms import rendering, templates
from hookyard.expressions.transforms.templates import Parts, Placeholder
from hookyard.models import limits
from hookyard.models.errors import Unsendable
from hookyard.models.events import Event
from hookyard.models.profiles import ProfileDefinition
from hookyard.models.text import CONTROL
from hookyard.models.webhooks import Transform
from hookyard.profiles.profile import Gone, Http, Profile, SendContext, data_alone
from hookyard.profiles.standard import STANDARD
from hookyard.transports import signing

NAMES = (*templates.NAMES, "sent_at", "sent_at_ms", "attempt", "webhook_id", "method", "url")
"""What a placeholder may read in a header, in the signed content, and in the form of one digest."""

_DATA_ALONE = re.compile(r'"\{\{\s*data\s*\}\}"')
_GONE = 410


class Scheme:
    """A definition's texts, parsed once. `values` below maps each placeholder's expression to its text."""

    def __init__(self, definition: ProfileDefinition) -> None:
        self.signature = definition.signature
        self.headers = {name: templates.parse_text(text) for name, text in definition.headers}
        self.content = templates.parse_text(self.signature.content)
        self.each = templates.parse_text(self.signature.each)
        self.signing_headers = [name for name, parts in self.headers.items() if has(parts, "signature")]
        self._placeholders = {
            part.expression: part
            for parts in (*self.headers.values(), self.content, self.each)
            for part in parts
            if isinstance(part, Placeholder) and part.expression not in ("signature", "body", "digest")
        }.values()

    def values(self, send_context: SendContext, event: Event) -> dict[str, str]:
        """Raises Unsendable."""
        webhook, sent_at_ms = send_context.webhook, round(send_context.sent_at * 1000)
        names = {
            "sent_at": sent_at_ms // 1000,
            "sent_at_ms": sent_at_ms,
            "attempt": send_context.attempt,
            "webhook_id": webhook.id,
            "method": "POST",
            "url": webhook.url,
        }
        return rendering.texts(self._placeholders, send_context.tenant.id, event, names)

    def signed_content(self, values: Mapping[str, str], body: bytes) -> list[bytes]:
        """In pieces, so that a large body is not copied."""
        return [body if has([part], "body") else filled([part], values).encode() for part in self.content]

    def digest(self, key: bytes, values: Mapping[str, str], body: bytes) -> str:
        mac = hmac.new(key, digestmod=self.signature.algorithm)
        for piece in self.signed_content(values, body):
            mac.update(piece)
        return (
            mac.hexdigest() if self.signature.encoding == "hex" else base64.b64encode(mac.digest()).decode()
        )

    def signed_headers(self, parties: SendContext, event: Event, body: bytes) -> dict[str, str]:
        """Raises Unsendable."""
        values, signers = self.values(parties, event), parties.secrets.signing_at(parties.sent_at)
        digests = (
            self.digest(signing.key_bytes(keys.secret), values, body)
            for keys in (signers if self.signature.join else signers[-1:])
        )
        written = [filled(self.each, values | {"digest": digest}) for digest in digests]
        values["signature"] = (self.signature.join or "").join(written)
        # Data must not be able to end its header and begin another.
        headers = {
            name: CONTROL.sub(" ", filled(parts, values)).strip() for name, parts in self.headers.items()
        }
        if sum(len((name + text).encode()) for name, text in headers.items()) > limits.PROFILE_HEADER_BYTES:
            raise Unsendable("the profile's headers come to over 8 KiB for this event")
        return headers


def profile_from(definition: ProfileDefinition) -> Profile:
    scheme, accepts = Scheme(definition), statuses(definition.accepts)
    verbatim = bool(definition.body and _DATA_ALONE.fullmatch(definition.body))
    plain = {name.lower() for name in scheme.headers if name not in scheme.signing_headers}
    return replace(
        STANDARD,
        name=definition.name,
        title=definition.title,
        definition=definition,
        body=data_alone if verbatim else STANDARD.body,
        transform=Transform(definition.body, definition.format) if definition.body and not verbatim else None,
        headers=scheme.signed_headers,
        derived_headers=frozenset(plain - {"authorization"}),
        accepts=accepts,
        timeout=definition.timeout,
        waits=STANDARD.waits if definition.retry_schedule is None else definition.retry_schedule,
        on_gone=Gone.RETRY if _GONE in accepts else Gone[definition.on_gone.upper()],
        disable_after=definition.disable_after,
        http=Http[definition.http.upper()],
    )


def statuses(accepts: Sequence[int | str]) -> frozenset[int]:
    """`2xx` stands for a hundred."""
    return frozenset(
        code
        for each in accepts
        for code in ([each] if isinstance(each, int) else range(int(each[0]) * 100, int(each[0]) * 100 + 100))
    )


def has(parts: Parts, name: str) -> bool:
    """Whether a placeholder is this name alone."""
    return any(isinstance(part, Placeholder) and part.expression == name for part in parts)


def filled(parts: Parts, values: Mapping[str, str]) -> str:
    return "".join([part if isinstance(part, str) else values[part.expression] for part in parts])
