"""What to try, for each way in which a receiver fails."""

import re

from hookyard.profiles import PROFILES

_BY_STATUS = {
    400: "Your receiver refused the body. Its reply may say why. If it checks the signature, it must use "
    "the body's bytes as they arrived.",
    401: "Your receiver did not accept the request's credentials. Check that it has the current signing "
    "secret, and that the webhook has any password or header that it needs.",
    403: "Something is refusing the request. Look for a firewall, a bot filter or a CSRF check in front of "
    "this path, and check the webhook's credentials.",
    404: "Nothing answers at this path. Check the URL, and that the route is deployed.",
    405: "This path does not take POST. Add a POST route, or correct the URL.",
    408: "Your receiver gave up waiting. Check its load, and any proxy in front of it.",
    410: "Your receiver says that this URL is gone for good. Correct the URL, or delete the webhook.",
    413: "The body is larger than your receiver allows. Raise its limit to 1 MB.",
    415: "Your receiver does not take this content type. Let it accept what the request's headers name.",
    429: "Your receiver asks for fewer requests. Give the webhook a rate limit that it can keep up with.",
}
_BY_CLASS = {
    2: "Answer with exactly 200.",
    3: "Change the webhook's URL to the one that it redirects to. A missing slash or www is the usual cause.",
    4: "Your receiver refused the request. Its reply, and its logs, should say why.",
    5: "Your receiver failed while it handled the request. Look at its logs from that time.",
}
_GATEWAY = "A proxy answered, but could not reach your application. Check that the application is running."
_BY_STATUS |= dict.fromkeys((502, 503, 504), _GATEWAY) | {422: _BY_STATUS[400]}
# The first that is found in the cause counts.
_BY_WORDS = {
    r"^the profile's headers": "The profile cannot make its headers from this event. Tell our support.",
    r"^Teams answered": "Its reply says why. For a 429, set a rate limit of 1; for a 413, send less.",
    r"resolve|looking up": "Check the host name's spelling, and that it has a public DNS record.",
    r"\bAWS\b|\bthe role\b|\bKMS\b": "Compare the role's policies with those on the webhook's page.",
    r"token server|access token": "Check the token URL, client ID, secret, scope and audience.",
    r"client certificate": "Give the webhook a client certificate that your server trusts, under TLS.",
    r"self-signed|untrusted": "Serve a public certificate with its chain, or add your own root under TLS.",
    r"certificate": "Install a current certificate for this host name on your server.",
    r"\bTLS\b|the server": "Check that the URL's port serves HTTPS, with TLS 1.2 or later.",
    r"not allowed": "Use a URL that can be reached from the public internet.",
    r"refused|unreachable|connecting": "Check that your server is running, and that its firewall is open.",
    r"no answer in": "Answer at once and do the slow work afterwards, or raise the webhook's timeout.",
    r"closed|reset": "Your server hung up without answering. Look for a crash or a restart in its logs.",
    r"transform|template|filter": "Try it on this event under Filter and transform.",
}
_STATUS_IN_WORDS = re.compile(r"the receiver answered (\d{3})")
_OTHERWISE = "Open a failed delivery to see the request and the reply, then send a test."


def for_failure(cause: str | None, status: int | None = None) -> str:
    """`status` is read from `cause` where possible, because a webhook's health stores only that text."""
    cause = cause or ""
    if cause.startswith("redirected"):  # The rest of it is the receiver's own text.
        return _BY_CLASS[3]
    if answered := _STATUS_IN_WORDS.match(cause):
        status = int(answered[1])
    elif tip := next((tip for words, tip in _BY_WORDS.items() if re.search(words, cause)), None):
        return tip
    elif cause.endswith("as success"):
        built_in = any(cause.startswith(f"the {name} profile ") for name in PROFILES)
        return (
            _BY_CLASS[2] if built_in else "Answer with a status that the webhook's settings list as success."
        )
    return _BY_STATUS.get(status or 0) or _BY_CLASS.get((status or 0) // 100, _OTHERWISE)
