"""A recorded request as a command for a POSIX shell. Whatever it holds stays text."""

import re
from shlex import quote

from hookyard.history.request_log import SentRequest
from hookyard.models.limits import KIB
from hookyard.models.urls import parse_url

BODY_FILE = "request-body"
INLINE_BYTES = 64 * KIB
"""Linux takes no argument of over 128 KiB."""

# A terminal would act on these when they are pasted, or show the text around them in another order.
_UNSAFE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def command(request: SentRequest) -> str:
    url = parse_url(request.url)
    lines = [f"curl --globoff --path-as-is {quote(f'{url.scheme}://{url.authority}{url.target}')}"]
    # To curl, `name:` drops a header, and `name;` sends it empty.
    lines += (
        f"-H {quote(f'{name}: {text}' if text else f'{name};')}" for name, text in request.headers.items()
    )
    body = request.body.decode()
    if len(request.body) > INLINE_BYTES:
        lines.append(f"--data-binary @{BODY_FILE}")
    elif _UNSAFE.search(body):
        escaped = _UNSAFE.sub(_octal, body.replace("\\", "\\\\"))
        lines = [f"printf %b {quote(escaped)} |", *lines, "--data-binary @-"]
    else:
        lines.append(f"--data-raw {quote(body)}")
    return " \\\n  ".join(lines)


def _octal(character: re.Match[str]) -> str:
    return "".join(f"\\0{byte:03o}" for byte in character[0].encode())
