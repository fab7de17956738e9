"""Access tokens for receivers behind OAuth2 client credentials (RFC 6749, section 4.4)."""

import json
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import quote, quote_plus, unquote_plus, urlencode

from requests import Response

from hookyard.aws.cache import Cache
from hookyard.models.text import CONTROL
from hookyard.transports.deadlines import Age, Deadline
from hookyard.transports.http.adapter import basic_authorization
from hookyard.transports.http.causes import SendError
from hookyard.transports.transport import ClientCredentials

Post = Callable[[str, Mapping[str, str], bytes, Deadline], Response]
_Style = Literal["basic", "form", "plain_basic"]
"""How the client's secret travels. The RFC percent-encodes it for Basic, which many servers do not undo."""

MAX_CACHED_TOKENS = 500

_DEFAULT_LIFETIME = 3600.0
_RENEWAL_MARGIN = 60.0
_SENDABLE_TOKEN = re.compile(r"[\x21-\x7e]{1,16384}")
# Servers that want the client's secret in another style do not agree on how to say so.
_CLIENT_REFUSED = {400, 401, 403, 422}
_STANDARD_ERROR = re.compile(
    r"invalid_(request|client|grant|scope|target)|unauthorized_client|unsupported_grant_type|access_denied"
)
_WORDS_KEPT = 160
_TELLING_RUN = 6  # So many characters of a secret in a row count as quoting it.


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
    style: _Style = "basic"
    """The one that last got a token."""


class Tokens:
    def __init__(self, post: Post) -> None:
        self._post = post
        self._clients: Cache[ClientCredentials, _Client] = Cache(MAX_CACHED_TOKENS)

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
        client = self._clients.get_or_make(credentials, _Client)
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
        answers: list[str] = []
        for style in _styles(credentials, client.style):
            response = post(credentials.token_url, *_token_request(credentials, user_agent, style), deadline)
            status, reply = response.status_code, _members(response.content)
            # Some servers refuse with a 200.
            if 200 <= status < 300 and not (reply and reply.get("error") and not reply.get("access_token")):
                client.style = style
                return _token(reply)
            answer = f"{status}{_reason(reply or {}, credentials)}"
            if not answers and status >= 300 and status not in _CLIENT_REFUSED:
                raise SendError(f"the token server answered {answer}")
            answers.append(answer)
        raise SendError(
            f"the token server answered {', then '.join(dict.fromkeys(answers))}; "
            "check the client id, secret and scope, and any audience or extra fields"
        )


def _styles(credentials: ClientCredentials, first: _Style) -> list[_Style]:
    styles: list[_Style] = [first, "basic", "form"]
    pair = credentials.client_id + credentials.client_secret
    if ":" not in credentials.client_id and quote(pair, safe="", errors="replace") != pair:
        styles.append("plain_basic")
    return list(dict.fromkeys(styles))


def _token_request(
    credentials: ClientCredentials, user_agent: str | None, style: _Style
) -> tuple[dict[str, str], bytes]:
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
    form = {"grant_type": "client_credentials", **dict(credentials.params)}
    if user_agent:
        headers["User-Agent"] = user_agent
    if credentials.scope:
        form["scope"] = credentials.scope
    if credentials.audience:
        form["audience"] = credentials.audience
    try:
        if style == "form":
            form |= {"client_id": credentials.client_id, "client_secret": credentials.client_secret}
        else:
            headers["Authorization"] = _basic(credentials, style)
        return headers, urlencode(form).encode()
    except UnicodeError:
        raise SendError("the client id, secret, scope or audience is not valid Unicode") from None


def _basic(credentials: ClientCredentials, style: _Style) -> str:
    pair = credentials.client_id, credentials.client_secret
    return basic_authorization(*(quote(part, safe="") if style == "basic" else part for part in pair))


def _members(body: bytes) -> dict[str, Any] | None:
    """None if the body is not JSON."""
    try:
        reply = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return reply if isinstance(reply, dict) else {}


def _reason(reply: Mapping[str, Any], credentials: ClientCredentials) -> str:
    """The error and its description (section 5.2). Viewers read them, and a server may echo the request."""
    secret = credentials.client_secret
    spellings = [secret, quote(secret, safe=""), quote_plus(secret), unquote_plus(secret)]
    spellings += [_basic(credentials, style).removeprefix("Basic ") for style in ("basic", "plain_basic")]
    spellings.append(credentials.token_url.partition("?")[2])
    runs = {
        text[start : start + _TELLING_RUN]
        for text in filter(None, spellings)
        for start in range(max(len(text) - _TELLING_RUN, 0) + 1)
    }
    words = []
    for name in ("error", "error_description"):
        if isinstance(text := reply.get(name), str):
            line = " ".join(CONTROL.sub(" ", text[:_WORDS_KEPT]).split()).encode(errors="replace").decode()
            if _STANDARD_ERROR.fullmatch(line) or (line and not any(run in line for run in runs)):
                words.append(line)
    return f" ({': '.join(words)})" if words else ""


def _token(reply: Mapping[str, Any] | None) -> Token:
    if reply is None:
        raise SendError("the token server's reply is not JSON")
    value = reply.get("access_token")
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
