"""Finding a private key that was pasted into an input whose text comes back in the page."""

import re

# A paste may be cut short, so a block also ends where the next begins, or with the text.
_KEY = re.compile(
    r"-----BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY[A-Z ]{0,20}-----"
    r".*?(?:-----END [A-Z0-9 ]{0,60}-----|(?=-----BEGIN)|\Z)|whsk_[A-Za-z0-9+/=]+",
    re.DOTALL,
)
# An example may hold a key's first and last lines with a few dots between them.
_MATERIAL = re.compile(r"[A-Za-z0-9+/]{40}")


def taken_from(text: str) -> tuple[str, str]:
    """The text without its private keys, and those."""
    keys: list[str] = []

    def take(found: re.Match[str]) -> str:
        if not _MATERIAL.search(found[0]):
            return found[0]
        keys.append(found[0])
        return ""

    return _KEY.sub(take, text), "\n".join(keys)
