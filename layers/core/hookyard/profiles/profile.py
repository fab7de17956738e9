"""A delivery contract, as data. The defaults are the Standard Webhooks contract."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import msgspec

from hookyard.models.errors import FieldError
from hookyard.models.events import Event, matches
from hookyard.models.profiles import ProfileDefinition
from hookyard.models.tenants import Tenant
from hookyard.models.times import HOUR, MINUTE
from hookyard.models.webhooks import Transform, Webhook, WebhookSecrets
from hookyard.transports import signing

TEST_TYPE = "webhook.test"


class Gone(Enum):
    """What an answer of 410 does."""

    RETRY = auto()
    DISABLE = auto()
    DELETE = auto()


class Http(Enum):
    """When a URL may be plain HTTP."""

    NEVER = auto()
    BY_SETTING = auto()
    ALWAYS = auto()


@dataclass(frozen=True)
class SendContext:
    """Who is sending to whom, and their secrets."""

    tenant: Tenant
    webhook: Webhook
    secrets: WebhookSecrets
    encryption_file: Callable[[], dict[str, str]]
    sent_at: float = 0
    attempt: int = 1
    """From 1, over all of a delivery's attempts."""


# A caller may pass the SendContext by the keyword `parties`, which the first release gave it.
def _no_headers(parties: SendContext, event: Event, body: bytes) -> dict[str, str]:
    return {}


def _what_is_asked(planned: float, asked: float, overloaded: bool) -> float:
    return max(planned, asked)


def _hmac_proves(parties: SendContext, code: str, response: str) -> bool:
    return response.lower() == signing.challenge_response(parties.secrets.current.secret, code)


@dataclass(frozen=True, kw_only=True)
class Profile:
    name: str
    title: str
    body: Callable[[SendContext, Event], bytes]
    headers: Callable[[SendContext, Event, bytes], dict[str, str]] = _no_headers
    """Beside the Standard Webhooks headers, which every profile sends."""
    derived_headers: frozenset[str] = frozenset()
    """The lower-case names of the `headers` that need no secret, and so are not stored with an attempt."""
    transform: Transform | None = None
    """In place of `body`, for webhooks without a transform of their own."""
    definition: ProfileDefinition | None = None
    """What a profile of the operator's own was made from."""
    signature_prefix: str | None = None
    """The three Standard Webhooks headers are sent again, with this in place of `webhook-`."""
    numbered: bool = False
    """The body needs Event.number."""
    uses_shared_secret: bool = False
    uses_encryption_file: bool = False

    accepts: Container[int] = range(200, 300)
    timeout: float = 15
    waits: tuple[float, ...] = (5, 5 * MINUTE, 30 * MINUTE, *(h * HOUR for h in (2, 5, 10, 14, 20, 24)))
    jitter: float = 0.1
    wait: Callable[[float, float, bool], float] = _what_is_asked
    """The next wait, from the planned one, Retry-After's, and whether the attempt got a 429 or timed out."""
    retries_resends: bool = True
    """Without this, a resend or a recovery makes one attempt."""
    window: float | None = None
    """All attempts are promised within this time, so Retry-After cannot push them beyond it."""
    on_gone: Gone = Gone.RETRY
    disable_after: float | None = None
    """A webhook is disabled after this long with nothing but failures."""
    holds_when_exhausted: bool = False
    """Once a delivery has used up its attempts, the rest are held until an update or a good test."""

    longest_secret: int = 64
    """In bytes."""
    old_secrets_kept: int = 4
    """How many may be in their grace period at once."""
    http: Http = Http.NEVER
    refused_domains: tuple[str, ...] = ()
    event_types: tuple[str, ...] = ()
    """Known without being in the catalog."""
    descriptions: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Descriptions of its event types, for the portal's catalog."""
    groups: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The vendor's names for sets of its event types, each with its pattern."""
    test_type: Callable[[Sequence[str]], str] = lambda patterns: TEST_TYPE
    """The event type for a test that is given none, from the webhook's patterns."""
    single_event: bool = False
    always_verified: bool = False
    proves: Callable[[SendContext, str, str], bool] = _hmac_proves
    """Whether a response answers an ownership challenge's code."""
    clash: Callable[[Webhook, Webhook], FieldError | None] | None = None
    """Why a webhook cannot stand beside another of the same tenant and profile."""

    @property
    def takes_transforms(self) -> bool:
        """A vendor's profile promises the vendor's body."""
        return self.name == "standard" or self.definition is not None

    def patterns(self, given: Sequence[str]) -> list[str]:
        """A group's name would match no event, so it is stored as the group's pattern."""
        return [self.groups.get(name, name) for name in given]

    def picked(self, given: Sequence[str], added: Sequence[str] = ()) -> list[str]:
        """What a vendor's customer means by these: `*` is all that its API offers, and no more.

        `added` are the catalog's types that this profile offers too.
        """
        if "*" in given and self.event_types and not self.single_event:
            given = [*self.event_types, *added, *(name for name in given if name != "*")]
        return self.grouped(self.patterns(given))

    def grouped(self, patterns: Sequence[str]) -> list[str]:
        """With a group's pattern in place of its event types, wherever all of them are named."""
        whole: dict[str, str] = {}
        for group in self.groups.values():
            members = [name for name in self.event_types if matches([group], name)]
            if group in patterns or set(members) <= set(patterns):
                whole |= dict.fromkeys(members, group)
        return list(dict.fromkeys(whole.get(pattern, pattern) for pattern in patterns))


def data_alone(parties: SendContext, event: Event) -> bytes:
    return event.data


def json_object(**members: object) -> bytes:
    """Members that are bytes are JSON text, and go in untouched."""
    return msgspec.json.encode(
        {name: msgspec.Raw(value) if isinstance(value, bytes) else value for name, value in members.items()}
    )


def growing(first: float, factor: float, count: int, at_most: float = float("inf")) -> tuple[float, ...]:
    return tuple(min(first * factor**step, at_most) for step in range(count))
