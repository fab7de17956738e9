"""The HTTP client's entry: send one request. A receiver's failure is returned, never raised."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from requests import PreparedRequest, Response
from requests.structures import CaseInsensitiveDict

from hookyard.models.targets import TargetRules
from hookyard.models.urls import Url
from hookyard.transports.deadlines import Deadline, milliseconds_since
from hookyard.transports.http.adapter import PinnedAdapter
from hookyard.transports.http.causes import SendError, explain
from hookyard.transports.http.dialling import Dialler
from hookyard.transports.http.oauth import Token, Tokens
from hookyard.transports.http.resolving import Refused, Resolve, Resolver, system_resolve
from hookyard.transports.transport import ClientCredentials, Outcome, OwnTls, Request

VET_TIMEOUT = 2.0
_USUAL_LOOKUP = 0.25


class Sender:
    """Thread-safe and long-lived: it keeps connections and tokens. `ca_bundle` is extra roots, as PEM."""

    def __init__(
        self, rules: TargetRules, ca_bundle: str | None = None, resolve: Resolve = system_resolve
    ) -> None:
        self._resolver = Resolver(rules, resolve)
        self._dialler = Dialler(ca_bundle)
        self._adapter = PinnedAdapter(self._resolver, self._dialler)
        self._tokens = Tokens(self._post)

    def get_ready(self, url: str, tls: OwnTls | None) -> None:
        """Load the certificates now, if the URL needs any. If that fails, `send` says why."""
        if url.startswith("https:"):
            with suppress(OSError, SendError):
                self._dialler.contexts.get(tls)

    def send(self, request: Request) -> Outcome:
        started = time.monotonic()
        deadline = Deadline(request.timeout)
        post = partial(self._post, needs_body=request.needs_body, tenant=request.tenant, tls=request.tls)
        try:
            if request.oauth2:
                response = self._post_with_token(post, request, request.oauth2, deadline)
            else:
                response = post(request.url, request.headers, request.body, deadline)
        except (OSError, SendError) as error:
            failure = explain(error, request.timeout)
            took = milliseconds_since(started)
            return Outcome(None, failure.cause, took, timed_out=failure.timed_out, ours=failure.ours)
        return Outcome(
            status_code=response.status_code,
            error=None,
            duration_ms=milliseconds_since(started),
            body=response.content,
            retry_after=response.headers.get("retry-after"),
            location=response.headers.get("location"),
        )

    def vet(
        self, url: Url, tenant: int | None = None, may_wait: Callable[[], bool] = lambda: True
    ) -> str | None:
        """Why a webhook may not be saved with this URL, if so. Each send checks again.

        A look-up that takes unusually long is only waited for if `may_wait` says so.
        """
        deadline = Deadline(VET_TIMEOUT)
        try:
            with suppress(TimeoutError):
                self._resolver.vetted_addresses(url.host, deadline.within(_USUAL_LOOKUP), tenant)
                return None
            if may_wait():
                self._resolver.vetted_addresses(url.host, deadline, tenant)
        except Refused as refusal:
            return refusal.cause
        except (OSError, SendError):
            pass  # People register a URL before they publish its name.
        return None

    def close(self) -> None:
        self._adapter.close()
        self._resolver.close()

    def _post(
        self,
        url: str,
        headers: Mapping[str, str],
        body: bytes,
        deadline: Deadline,
        *,
        needs_body: bool = True,
        tenant: int | None = None,
        tls: OwnTls | None = None,
    ) -> Response:
        # No Session and no `prepare`: they bring cookies, proxies, .netrc, redirects and a rewritten URL.
        prepared = PreparedRequest()
        prepared.method, prepared.url, prepared.body = "POST", url, body
        prepared.headers = CaseInsensitiveDict(headers)
        return self._adapter.send(
            prepared, timeout=deadline.remaining(), needs_body=needs_body, tenant=tenant, tls=tls
        )

    def _post_with_token(
        self, post: partial[Response], request: Request, credentials: ClientCredentials, deadline: Deadline
    ) -> Response:
        headers = CaseInsensitiveDict(request.headers)
        rejected: Token | None = None
        user_agent, ask = headers.get("user-agent"), partial(post, needs_body=True, tls=credentials.tls)
        while True:
            try:
                token, cached = self._tokens.get(credentials, user_agent, deadline, rejected, ask)
            except (OSError, SendError) as error:
                failure = explain(error, request.timeout)
                cause = f"OAuth2 token request failed: {failure.cause}"
                raise SendError(cause, timed_out=failure.timed_out, ours=failure.ours) from None
            headers["Authorization"] = f"Bearer {token.value}"
            response = post(request.url, headers, request.body, deadline)
            if response.status_code != 401 or not cached or rejected:
                return response
            rejected = token
