"""Errors for the user, and escaping, so that text from others cannot control the terminal."""

import unicodedata

# Controls, invisible format characters (bidi among them), lone surrogates, line and paragraph separators.
_UNSAFE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
# Persian, Indic scripts and emoji are spelled with these, and they neither move nor reorder anything.
_JOINERS = "\u200c\u200d"
_SHORT_ESCAPES = {"\n": r"\n", "\r": r"\r", "\t": r"\t"}


class UserError(Exception):
    """Something the user can put right. The command prints it on one line and exits with 1."""


def plain(text: str) -> str:
    """Return `text` on one line, with control and bidi characters spelled out as JSON escapes.

    Square brackets stay as they are, so give rich the result as a `Text`, or with `markup=False`.
    """
    return text if text.isprintable() else "".join(map(_visible, text))


def _visible(character: str) -> str:
    if character in _JOINERS or unicodedata.category(character) not in _UNSAFE_CATEGORIES:
        return character
    if character in _SHORT_ESCAPES:
        return _SHORT_ESCAPES[character]
    units = character.encode("utf-16-be", "surrogatepass").hex(" ", 2).split()
    return "".join(rf"\u{unit}" for unit in units)
