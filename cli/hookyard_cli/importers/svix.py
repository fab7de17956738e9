"""From a Svix server to this stack's dialect. Each thing is PUT under its old id, so a run can repeat."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import msgspec

from hookyard.models import limits
from hookyard.models.text import CONTROL
from hookyard.transports import signing
from hookyard_cli import output
from hookyard_cli.client import ApiError, Client, Record, ignoring, value, with_retries
from hookyard_cli.terminal import UserError

_PAGE_SIZE = 250


class Loss(msgspec.Struct):
    what: str
    why: str
    left_out: bool = False
    """The whole thing is missing here, and not only a part of it."""


class _Page(msgspec.Struct):
    data: list[Record]
    done: bool
    iterator: str | None = None


class Import:
    def __init__(self, source: Client, target: Client) -> None:
        self._source, self._target = source, target
        self.copied = {"event type": 0, "application": 0, "endpoint": 0}
        self.losses: list[Loss] = []

    def everything(self) -> None:
        _ask(self._target, "GET", _path("app"), limit=1)  # A wrong key fails here, before any long read.
        try:
            event_types = list(self._listed("event-type", include_archived="true", with_content="true"))
            applications = list(self._listed("app"))
        except ApiError as error:
            raise UserError(f"Cannot read the server at --from: {error}") from error
        with output.progress("Importing", len(event_types) + len(applications)) as advance:
            # An endpoint can keep an archived type but not take one, so they are archived last.
            archived: list[str] = []
            try:
                for event_type in event_types:
                    if self._event_type(event_type) and value(event_type, "archived"):
                        archived.append(value(event_type, "name"))
                    advance(1)
                for application in applications:
                    self._application(application)
                    advance(1)
            finally:
                for name in archived:
                    _ask(self._target, "DELETE", _path("event-type", name))

    def _event_type(self, found: Record) -> bool:
        name = value(found, "name")
        what = f"event type {name}"
        schemas = msgspec.json.decode(found.get("schemas", b"null"), type=Record | None) or {}
        if others := sorted(schemas.keys() - {"1"}):
            self._lose(what, f"only schema version 1 is kept, and not {', '.join(others)}")
        if len(schemas.get("1", b"")) > limits.SCHEMA_BYTES:
            self._lose(
                what, f"its schema is larger than {limits.SCHEMA_BYTES // limits.KIB} KiB, and was left out"
            )
            del schemas["1"]
        if value(found, "featureFlags") or value(found, "featureFlag"):
            self._lose(what, "its feature flags are kept, but hide it from nobody here")
        description = value(found, "description") or ""
        if len(description) > limits.DESCRIPTION_LENGTH:
            self._lose(what, f"its description was cut to {limits.DESCRIPTION_LENGTH:,} characters")
        body = found | {
            "description": description[: limits.DESCRIPTION_LENGTH],
            "schemas": {"1": schemas["1"]} if "1" in schemas else None,
            "archived": False,
        }
        return self._put("event type", what, _path("event-type", name), body)

    def _application(self, found: Record) -> None:
        app_id = value(found, "id")
        what = f"application {value(found, 'uid') or app_id}"
        body = found | self._rate(what, found) | {"name": self._line(what, found, "name") or app_id}
        if not self._put("application", what + " and its endpoints", _path("app", app_id), body):
            return
        with self._or_left_out(f"the endpoints of {what}"):
            for endpoint in self._listed("app", app_id, "endpoint", order="ascending"):
                name = f"endpoint {value(endpoint, 'uid') or value(endpoint, 'id')} of {what}"
                with self._or_left_out(name):
                    self._endpoint(name, _path("app", app_id, "endpoint", value(endpoint, "id")), endpoint)

    def _endpoint(self, what: str, path: str, found: Record) -> None:
        key = value(_ask(self._source, "GET", path + "/secret"), "key")
        # Svix gives only the public half of a key pair, so such an endpoint needs a new pair.
        secret = signing.new_private_key() if signing.is_public_key(key) else key
        headers = _ask(self._source, "GET", path + "/headers")
        plain = value(headers, "headers") or {}
        changed = {"description": self._line(what, found, "description"), "secret": secret, "headers": plain}
        _ask(self._target, "PUT", path, found | self._rate(what, found) | changed)
        # If an earlier run made the endpoint, the PUT did not change its secret or headers. Do that here.
        here = _ask(self._target, "GET", path + "/headers")
        key_here = value(_ask(self._target, "GET", path + "/secret"), "key")
        if key_here != key and not (signing.is_public_key(key) and signing.is_public_key(key_here)):
            key_here = value(_ask(self._target, "POST", path + "/secret/rotate", {"key": secret}), "key")
        if key_here != key and signing.is_public_key(key):
            self._lose(
                what,
                "it signs with Ed25519, and its private key cannot be read from Svix; give its receiver the "
                f"new public key {key_here}, or rotate its secret here to the whsk_ key if you have that",
            )
        if (stale := value(here, "headers")) != plain:
            gone = {name.lower() for name in stale} - {name.lower() for name in plain}
            _ask(self._target, "PATCH", path + "/headers", {"headers": plain, "deleteHeaders": sorted(gone)})
        self.copied["endpoint"] += 1
        set_here = {name.lower() for name in value(here, "sensitive")}
        for name in value(headers, "sensitive") or []:
            if name.lower() not in set_here:
                self._lose(what, f"Svix does not show the value of its header {name}; set it again here")
        if self._is_transformed(path):
            self._lose(
                what, "its transformation is JavaScript, which does not run here; it gets the plain payload"
            )

    def _is_transformed(self, path: str) -> bool:
        with ignoring(400, 403, 404, 405, 501):  # The server, or the plan, has no transformations.
            return bool(value(_ask(self._source, "GET", path + "/transformation"), "enabled"))
        return False

    def _listed(self, *segments: str, **query: str) -> Iterator[Record]:
        iterator = None
        while True:
            answer = _ask(self._source, "GET", _path(*segments), limit=_PAGE_SIZE, iterator=iterator, **query)
            try:
                page = msgspec.json.decode(msgspec.json.encode(answer), type=_Page)
            except msgspec.ValidationError as error:
                raise UserError("--from does not answer like Svix's API.") from error
            yield from page.data
            if page.done or page.iterator in (None, iterator):
                return
            iterator = page.iterator

    def _put(self, kind: str, what: str, path: str, body: object) -> bool:
        with self._or_left_out(what):
            _ask(self._target, "PUT", path, body)
            self.copied[kind] += 1
            return True
        return False

    @contextmanager
    def _or_left_out(self, what: str) -> Iterator[None]:
        """A refusal of one thing must not stop the rest. An outage or a bad key does."""
        try:
            yield
        except ApiError as error:
            if error.transient or error.status == 401:
                raise UserError(
                    f"Stopped at {what}: {error} The same command is safe to run again."
                ) from error
            self.losses.append(Loss(what, f"left out: {error}", left_out=True))

    def _line(self, what: str, found: Record, field: str) -> str:
        text = value(found, field) or ""
        line = CONTROL.sub(" ", text)[: limits.NAME_LENGTH]
        if line != text:
            self._lose(what, f"its {field} was cut to one line of at most {limits.NAME_LENGTH} characters")
        return line

    def _rate(self, what: str, found: Record) -> dict[str, Any]:
        rate = value(found, "throttleRate") or value(found, "rateLimit") or None
        if rate and rate > limits.MAX_RATE:
            self._lose(what, f"its throttleRate of {rate:,} was lowered to {limits.MAX_RATE:,}")
        return dict.fromkeys(("throttleRate", "rateLimit"), rate and min(rate, limits.MAX_RATE))

    def _lose(self, what: str, why: str) -> None:
        self.losses.append(Loss(what, why))


def _path(*segments: str) -> str:
    return "/api/v1/" + "/".join(quote(segment, safe="") for segment in segments)


def _ask(client: Client, method: str, path: str, body: object = None, **query: object) -> Record:
    return with_retries(lambda: client.call(method, path, body, **query))
