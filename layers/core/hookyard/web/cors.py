"""CORS, so that pages of the operator's origins can call the API. They send a key, never a cookie."""

from collections.abc import Collection

from hookyard.web.http import HttpRequest, Reply

_READABLE = "ETag, Location, Retry-After, Idempotent-Replayed, Link, X-Total-Count"
_PREFLIGHT_SECONDS = 7200  # The longest that Chromium honours.


def headers(origins: Collection[str], request: HttpRequest) -> dict[str, str]:
    """For every reply, refusals included, or the page could not read why it was refused."""
    if not origins:
        return {}
    if not _allowed(origins, request):
        return {"Vary": "Origin"}
    return {
        "Vary": "Origin",
        "Access-Control-Allow-Origin": request.headers["origin"],
        "Access-Control-Expose-Headers": _READABLE,
    }


def preflight(origins: Collection[str], request: HttpRequest) -> Reply | None:
    """None unless this is a browser asking on behalf of an allowed origin."""
    asked = request.method == "OPTIONS" and "access-control-request-method" in request.headers
    if not (asked and _allowed(origins, request)):
        return None
    wanted = request.headers.get("access-control-request-headers", "")
    granted = {
        "Access-Control-Allow-Methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
        # SDKs add headers of their own, and "*" would not cover Authorization.
        "Access-Control-Allow-Headers": wanted if wanted.isascii() and wanted.isprintable() else "",
        "Access-Control-Max-Age": str(_PREFLIGHT_SECONDS),
    }
    return Reply(204, headers={name: value for name, value in granted.items() if value})


def _allowed(origins: Collection[str], request: HttpRequest) -> bool:
    return request.headers.get("origin", "") in map(_as_browsers_spell, origins)


def _as_browsers_spell(origin: str) -> str:
    origin = origin.lower().rstrip("/")
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")
