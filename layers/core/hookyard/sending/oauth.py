"""Access tokens for receivers behind OAuth2 client credentials (RFC 6749, section 4.4)."""

import json
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlencode

from requests import Response

from hookyard.sending.adapter import basic_authorization
from hookyard.sending.causes import SendError
from hookyard.sending.clocks import Age, Deadline
from hookyard.sending.messages import ClientCredentials
from hookyard.sending.recent import Recent

Post = Callable[[str, Mapping[str, str], bytes, Deadline], Response]

MAX_CACHED_TOKENS = 500

_DEFAULT_LIFETIME = 3600.0
_RENEWAL_MARGIN = 60.0
_SENDABLE_TOKEN = re.compile(r"[\x21-\x7e]{1,16384}")
# Servers that want the client's secret in the form do not agree on how to say so.
_CLIENT_REFUSED = {400, 401, 403, 422}


@dataclass(frozen=True, eq=False)
class Token:
    value: str = field(repr=False)
    lifetime: float
    age: Age = field(default_factory=Age)

    def is_fresh(self) -> bool:
        return self.age.seconds() < self.lifetime - min(_RENEWAL_MARGIN, self.lifetime / 2)


@dataclass
class _Client:
    lock: threading.Lock = field(default_factory=threading.Lock)
    token: Token | None = None
    failure: SendError | None = None
    secret_in_form: bool = False


class Tokens:
    def __init__(self, post: Post) -> None:
        self._post = post
        self._clients = Recent(_Client)

    def get(
        self,
        credentials: ClientCredentials,
        user_agent: str | None,
        deadline: Deadline,
        rejected: Token | None,
        post: Post | None = None,
    ) -> tuple[Token, bool]:
        """A token other than the rejected one, and whether it came from the cache.

        `post` takes the place of the usual one for this token.
        """
        client = self._clients.of(credentials, MAX_CACHED_TOKENS)
        known_failure = client.failure
        if not client.lock.acquire(timeout=deadline.remaining()):
            raise TimeoutError
        try:
            if client.token and client.token is not rejected and client.token.is_fresh():
                return client.token, True
            if client.failure and client.failure is not known_failure:
                # The fetch that this thread waited for has just failed; so would its own.
                raise SendError(client.failure.cause, ours=client.failure.ours)
            client.token = None
            try:
                client.token = self._fetch(client, credentials, user_agent, deadline, post or self._post)
            except SendError as failure:
                client.failure = SendError(failure.cause, ours=failure.ours)
                raise
            return client.token, False
        finally:
            client.lock.release()

    def _fetch(
        self,
        client: _Client,
        credentials: ClientCredentials,
        user_agent: str | None,
        deadline: Deadline,
        post: Post,
    ) -> Token:
        for in_form in (client.secret_in_form, not client.secret_in_form):
            headers, body = _token_request(credentials, user_agent, secret_in_form=in_form)
            response = post(credentials.token_url, headers, body, deadline)
            if 200 <= response.status_code < 300:
                client.secret_in_form = in_form
                return _token(response.content)
            if response.status_code not in _CLIENT_REFUSED:
                raise SendError(f"the token server answered {response.status_code}")
        raise SendError(
            f"the token server answered {response.status_code}; "
            "check the client id, secret and scope, and any audience"
        )


def _token_request(
    credentials: ClientCredentials, user_agent: str | None, *, secret_in_form: bool
) -> tuple[dict[str, str], bytes]:
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
    form = {"grant_type": "client_credentials"}
    if user_agent:
        headers["User-Agent"] = user_agent
    if credentials.scope:
        form["scope"] = credentials.scope
    if credentials.audience:
        form["audience"] = credentials.audience
    try:
        if secret_in_form:
            form |= {"client_id": credentials.client_id, "client_secret": credentials.client_secret}
        else:
            headers["Authorization"] = basic_authorization(
                quote(credentials.client_id, safe=""), quote(credentials.client_secret, safe="")
            )
        return headers, urlencode(form).encode()
    except UnicodeError:
        raise SendError("the client id, secret, scope or audience is not valid Unicode") from None


def _token(body: bytes) -> Token:
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        raise SendError("the token server's reply is not JSON") from None
    value = reply.get("access_token") if isinstance(reply, dict) else None
    if not value or not isinstance(value, str):
        raise SendError("the token server's reply has no access_token")
    if not _SENDABLE_TOKEN.fullmatch(value):
        raise SendError("the access token cannot go in a header")
    return Token(value, _lifetime(reply.get("expires_in")))


def _lifetime(expires_in: Any) -> float:
    """Some servers send a string, some nothing. A 401 corrects a guess that is too long."""
    try:
        return float(expires_in)
    except (TypeError, ValueError, OverflowError):
        return _DEFAULT_LIFETIME
