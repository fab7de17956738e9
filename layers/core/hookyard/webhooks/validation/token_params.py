"""The extra form fields of an OAuth2 token request."""

import re
from collections.abc import Mapping

from hookyard.models import limits
from hookyard.models.errors import invalid
from hookyard.models.text import check_line, quoted

_FIELD = "oauth2.params"
_NAME = re.compile(r"[A-Za-z0-9_.:\[\]-]{1,64}")
_REFUSED = {
    "grant_type": "is always client_credentials",
    **dict.fromkeys(("client_id", "client_secret", "scope", "audience"), "has a field of its own"),
    **dict.fromkeys(
        ("password", "refresh_token", "assertion", "client_assertion"),
        "is a secret, and these fields are stored and shown in the clear",
    ),
}


def clean_token_params(given: Mapping[str, str] | None) -> dict[str, str]:
    params = dict(given or {})
    if len(params) > limits.TOKEN_PARAMS:
        raise invalid(_FIELD, f"may hold at most {limits.TOKEN_PARAMS} fields", "too_long")
    for name, text in params.items():
        if not _NAME.fullmatch(name):
            raise invalid(_FIELD, f"{quoted(name)} must be 1 to 64 characters of A-Z a-z 0-9 _ - . : [ ]")
        if reason := _REFUSED.get(name.lower()):
            raise invalid(_FIELD, f"{quoted(name)} {reason}")
        check_line(text, _FIELD, limits.TOKEN_PARAM_BYTES)
    if sum(len((name + text).encode()) for name, text in params.items()) > limits.TOKEN_PARAM_BYTES:
        raise invalid(_FIELD, "may take at most 2 KiB, names included", "too_long")
    return params
