"""Send one request to a receiver. Whatever the receiver does, the result is a value."""

import time
from collections.abc import Mapping

from requests import PreparedRequest, Response
from requests.structures import CaseInsensitiveDict

from hookyard.sending.adapter import PinnedAdapter
from hookyard.sending.causes import SendError, explain
from hookyard.sending.clocks import Deadline
from hookyard.sending.dialling import Dialler
from hookyard.sending.messages import ClientCredentials, Outcome, Request
from hookyard.sending.oauth import Token, Tokens
from hookyard.sending.resolving import Refused, Resolve, Resolver, system_resolve
from hookyard.sending.targets import TargetRules
from hookyard.sending.urls import Url

VET_TIMEOUT = 2.0


class Sender:
    """Thread-safe and long-lived: it keeps connections and tokens. `ca_bundle` is extra roots, as PEM."""

    def __init__(
        self, rules: TargetRules, ca_bundle: str | None = None, resolve: Resolve = system_resolve
    ) -> None:
        self._resolver = Resolver(rules, resolve)
        self._adapter = PinnedAdapter(self._resolver, Dialler(ca_bundle))
        self._tokens = Tokens(self._post)

    def send(self, request: Request) -> Outcome:
        started = time.monotonic()
        deadline = Deadline(request.timeout)
        try:
            if request.oauth2:
                response = self._post_with_token(request, request.oauth2, deadline)
            else:
                response = self._post(request.url, request.headers, request.body, deadline)
        except (OSError, SendError) as error:
            failure = explain(error, request.timeout)
            return Outcome(None, failure.cause, _milliseconds_since(started), timed_out=failure.timed_out)
        return Outcome(
            status_code=response.status_code,
            error=None,
            duration_ms=_milliseconds_since(started),
            body=response.content,
            retry_after=response.headers.get("retry-after"),
            location=response.headers.get("location"),
        )

    def vet(self, url: Url) -> str | None:
        """Why a webhook may not be saved with this URL, if so. Each send checks again."""
        try:
            self._resolver.vetted_addresses(url.host, Deadline(VET_TIMEOUT))
        except Refused as refusal:
            return refusal.cause
        except (TimeoutError, SendError):
            pass  # People register a URL before they publish its name.
        return None

    def close(self) -> None:
        self._adapter.close()
        self._resolver.close()

    def _post(self, url: str, headers: Mapping[str, str], body: bytes, deadline: Deadline) -> Response:
        # No Session and no `prepare`: they bring cookies, proxies, .netrc, redirects and a rewritten URL.
        prepared = PreparedRequest()
        prepared.method, prepared.url, prepared.body = "POST", url, body
        prepared.headers = CaseInsensitiveDict(headers)
        return self._adapter.send(prepared, timeout=deadline.remaining())

    def _post_with_token(
        self, request: Request, credentials: ClientCredentials, deadline: Deadline
    ) -> Response:
        headers = CaseInsensitiveDict(request.headers)
        rejected: Token | None = None
        while True:
            try:
                token, cached = self._tokens.get(credentials, headers.get("user-agent"), deadline, rejected)
            except (OSError, SendError) as error:
                failure = explain(error, request.timeout)
                cause = f"OAuth2 token request failed: {failure.cause}"
                raise SendError(cause, timed_out=failure.timed_out) from None
            headers["Authorization"] = f"Bearer {token.value}"
            response = self._post(request.url, headers, request.body, deadline)
            if response.status_code != 401 or not cached or rejected:
                return response
            rejected = token


def _milliseconds_since(started: float) -> int:
    return round((time.monotonic() - started) * 1000)
