"""Code with which a receiver verifies a request. The tests run each file against a real delivery."""

from functools import cache
from pathlib import Path

from hookyard.models.webhooks import Signing

_LANGUAGES = {"Python": "python", "Node": "node"}


@cache
def for_signing(signing: Signing) -> dict[str, str]:
    """By language."""
    folder = Path(__file__).parent
    return {
        title: (folder / f"{signing}-{name}.txt").read_text(encoding="utf-8").strip()
        for title, name in _LANGUAGES.items()
    }
