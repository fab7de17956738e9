"""The webhook form as text, and the change that it asks for. The rules of each field are the core's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, cast

from msgspec import Struct

from hookyard.models import limits
from hookyard.models.errors import FieldError, Invalid, invalid
from hookyard.models.webhooks import Webhook
from hookyard.profiles.profile import Profile
from hookyard.profiles.standard import STANDARD
from hookyard.transforms import chat
from hookyard.webhook_fields import WebhookFields
from hookyard_portal import form_values
from hookyard_portal.picker import Picker

Texts = dict[str, str]
"""By the name of the input."""

_HEADER_ROWS = tuple(f"header.{row}" for row in range(limits.HEADERS))
_SECRETS = (
    "secret",
    "shared_secret",
    "basic_auth.password",
    "oauth2.client_secret",
    "client_certificate.key",
    *(f"{row}.value" for row in _HEADER_ROWS),
)
_PLACES = {
    "basic_auth": "auth",
    "oauth2": "auth",
    "destination": "target",
    "destination.type": "target",
    "client_certificate": "client_certificate.certificate",
}
"""The input beside which an error stands, where it is not the one of the field's name."""


class Carried(Struct, frozen=True):
    """Sealed into the form, so a page that comes back with errors neither shows a secret nor loses it."""

    opened: Texts
    """The form as it first was. Only what differs from this is saved, so others' changes since then stay."""
    secrets: Texts


@dataclass
class WebhookForm:
    webhook: Webhook | None
    picker: Picker
    opened: Texts
    texts: Texts
    secrets: Texts = field(default_factory=dict)
    cleared: set[str] = field(default_factory=set)
    errors: Texts = field(default_factory=dict)

    @classmethod
    def of(cls, webhook: Webhook | None, picker: Picker) -> Self:
        return cls(webhook, picker, _texts_of(webhook, picker), _texts_of(webhook, picker))

    @classmethod
    def posted(
        cls,
        webhook: Webhook | None,
        picker: Picker,
        pairs: Sequence[tuple[str, str]],
        carried: Carried | None,
    ) -> Self:
        carried = carried or Carried({}, {})
        # A form that was opened before an upgrade lacks the inputs that came with it.
        opened = _texts_of(webhook, picker) | carried.opened
        given = {name: text.replace("\r\n", "\n") for name, text in pairs}
        texts = {name: given.get(name, text) for name, text in opened.items()}
        texts |= {box: given.get(box, "") for box in ("require_verification", "chat")}
        picked = [text for name, text in pairs if name == "events" and text.strip()]
        # A radio button cannot be unticked, so the text input, which comes last, wins.
        patterns = " ".join(picked[-1:] if picker.single else picked).replace(",", " ").split()
        texts["events"] = " ".join(dict.fromkeys(patterns))
        typed = {name: given[name] for name in _SECRETS if given.get(name)}
        cleared = {name for name in (*_SECRETS, *_HEADER_ROWS) if f"clear.{name}" in given} - typed.keys()
        unused = cleared | {f"{row}.value" for row in _HEADER_ROWS if not texts[row]}
        earlier = {name: text for name, text in carried.secrets.items() if name not in unused}
        return cls(webhook, picker, opened, texts, earlier | typed, cleared)

    @property
    def carried(self) -> Carried:
        return Carried(self.opened, self.secrets)

    @property
    def patterns(self) -> list[str]:
        return self.texts["events"].split()

    @property
    def profile(self) -> Profile | None:
        return next((each for each in self.picker.profiles if each.name == self.texts["profile"]), None)

    @property
    def general_errors(self) -> Texts:
        """Those that no input has."""
        inputs = {*self.texts, *_SECRETS, "headers"} - {"require_verification"}
        return {name: message for name, message in self.errors.items() if name not in inputs}

    def has_error_in(self, *prefixes: str) -> bool:
        return any(name.startswith(prefixes) for name in self.errors)

    def stores(self, name: str) -> bool:
        """Whether the webhook has a value for this secret input."""
        if (webhook := self.webhook) is None:
            return False
        if name.endswith(".value"):
            return self.texts[name.removesuffix(".value")].strip().lower() in map(
                str.lower, webhook.header_names
            )
        return {
            "secret": True,
            "shared_secret": webhook.has_shared_secret,
            "basic_auth.password": webhook.basic_auth is not None,
            "oauth2.client_secret": webhook.oauth2 is not None,
            "client_certificate.key": webhook.client_certificate is not None,
        }[name]

    def changes(self) -> WebhookFields:
        """What cannot be read is left out, and noted in `errors`."""
        fields: dict[str, Any] = {}
        for name, read in _READERS.items():
            if self.webhook is None or self.texts[name] != self.opened[name]:
                try:
                    fields[name] = read(self.texts[name].strip())
                except ValueError as fault:
                    self.errors[name] = str(fault)
        if (profile := self.profile) is None:
            self.errors["profile"] = "is not one that is offered here"
        elif not self.webhook or "profile" in fields or {*self.patterns} != {*self.opened["events"].split()}:
            fields["events"] = self.picker.meant(profile, self.patterns)
        if self._touched("header."):
            fields["headers"] = self._headers()
        if self._touched("auth", "basic_auth.", "oauth2."):
            try:
                fields |= self._authentication()
            except Invalid as refusal:
                self.refuse(refusal.errors)
        if self._touched("client_certificate."):
            fields |= self._certificate()
        fields |= self._url() if self.texts["target"] == "url" else self._destination()
        if "secret" in self.secrets:
            fields["secret"] = self.secrets["secret"]
        if self._touched("shared_secret"):
            fields["shared_secret"] = self.secrets.get("shared_secret")
        return cast(WebhookFields, fields)

    def refuse(self, errors: Sequence[FieldError]) -> None:
        """Put each of the core's errors beside its input."""
        places = _PLACES | {f"headers.{self.texts[row].strip()[:64]}": row for row in _HEADER_ROWS}
        for error in errors:
            self.errors.setdefault(places.get(error.field, error.field), error.message)
            self.secrets.pop(error.field, None)

    def _touched(self, *prefixes: str) -> bool:
        edited = (name for name, text in self.texts.items() if text != self.opened[name])
        return any(name.startswith(prefixes) for name in (*edited, *self.secrets, *self.cleared))

    def _headers(self) -> dict[str, str | None]:
        headers: dict[str, str | None] = {}
        for row in _HEADER_ROWS:
            name, value = self.texts[row].strip(), self.secrets.get(f"{row}.value")
            if row in self.cleared or not (name or value):
                continue
            if not name:
                self.errors[row] = "give this header a name, and type its value again"
                del self.secrets[f"{row}.value"]
            elif name in headers:
                self.errors[row] = "is given twice"
            elif value is None and not self.stores(f"{row}.value"):
                self.errors[row] = "give this header a value"
            else:
                headers[name] = value
        return headers

    def _certificate(self) -> WebhookFields:
        certificate = self.texts["client_certificate.certificate"].strip()
        key = self.secrets.get("client_certificate.key")
        return {
            "client_certificate": {"certificate": certificate, "key": key} if certificate or key else None
        }

    def _url(self) -> WebhookFields:
        url = self.texts["url"].strip()
        if self.webhook:
            return {"url": url} if self._touched("target", "url") else {}
        ready = chat.for_url(url) if self.texts["chat"] and self.profile is STANDARD else None
        return {"url": url, "transform": {"template": ready.name}} if ready else {"url": url}

    def _destination(self) -> dict[str, object]:
        if not self._touched("target", "destination."):
            return {}
        arns = {name: self.texts[f"destination.{name}"] for name in ("arn", "role_arn")}
        return {"destination": {"type": self.texts["target"], **arns}}

    def _authentication(self) -> WebhookFields:
        texts, fields = self.texts, WebhookFields(basic_auth=None, oauth2=None)
        if texts["auth"] == "basic":
            kept = self.stores("basic_auth.password") and "basic_auth.password" not in self.cleared
            password = self.secrets.get("basic_auth.password", None if kept else "")
            if not texts["basic_auth.username"] and password == "":
                raise invalid("basic_auth.username", "is required")
            fields["basic_auth"] = {"username": texts["basic_auth.username"], "password": password}
        elif texts["auth"] == "oauth2":
            fields["oauth2"] = {
                "token_url": texts["oauth2.token_url"].strip(),
                "client_id": texts["oauth2.client_id"],
                "client_secret": self.secrets.get("oauth2.client_secret"),
                "scope": texts["oauth2.scope"],
                "audience": texts["oauth2.audience"],
                "params": form_values.pairs(texts["oauth2.params"], "oauth2.params"),
            }
        return fields


_READERS: dict[str, Callable[[str], object]] = {
    "name": str,
    "profile": str,
    "state": form_values.one_of("active", "paused", "disabled"),
    "signing": form_values.one_of("hmac", "ed25519"),
    "require_verification": bool,
    "timeout": form_values.number,
    "retry_schedule": form_values.schedule,
    "rate_limit": form_values.number,
    "filter": str,
    "channels": lambda text: text.replace(",", " ").split(),
    "ca": lambda text: text or None,
}


def _texts_of(webhook: Webhook | None, picker: Picker) -> Texts:
    webhook, profile = webhook or _BLANK, picker.profiles[0]
    everything = set(webhook.events) == set(picker.meant(profile, ["*"]))
    basic, client = webhook.basic_auth, webhook.oauth2
    destination, certificate = webhook.destination, webhook.client_certificate
    return {
        "target": destination.type if destination else "url",
        "url": "" if destination else webhook.url,
        "destination.arn": destination.arn if destination else "",
        "destination.role_arn": destination.role_arn if destination else "",
        "chat": "on",
        "channels": ", ".join(webhook.channels),
        "client_certificate.certificate": certificate.certificate if certificate else "",
        "ca": webhook.ca or "",
        "name": webhook.name or "",
        "events": "*" if everything else " ".join(webhook.events),
        "profile": profile.name,
        "state": webhook.state,
        "signing": webhook.signing,
        "require_verification": "on" if webhook.require_verification else "",
        "timeout": form_values.number_text(webhook.timeout),
        "retry_schedule": form_values.schedule_text(webhook.retry_schedule),
        "rate_limit": form_values.number_text(webhook.rate_limit),
        "filter": (webhook.filter or "").replace("\r\n", "\n"),
        "auth": "basic" if basic else "oauth2" if client else "none",
        "basic_auth.username": basic.username if basic else "",
        "oauth2.token_url": client.token_url if client else "",
        "oauth2.client_id": client.client_id if client else "",
        "oauth2.scope": (client and client.scope) or "",
        "oauth2.audience": (client and client.audience) or "",
        "oauth2.params": form_values.pairs_text(client.params if client else {}),
        **dict.fromkeys(_HEADER_ROWS, ""),
        **dict(zip(_HEADER_ROWS, webhook.header_names, strict=False)),
    }


_BLANK = Webhook(
    tenant=0,
    id=0,
    uuid="",
    url="",
    events=(),
    profile="standard",
    sealed="",
    created_by=0,
    created_at=0,
    updated_at=0,
)
