"""JSON laid out and coloured. All of it is escaped, and its digits and escapes stay as they are."""

import re

from markupsafe import Markup, escape

from hookyard.models import jsontext
from hookyard.models.errors import Unreadable

_PAGE_CHARACTERS = 2_000_000
"""For all the JSON of one page. Lambda returns no more than 6 MB, with escapes of its own."""
_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(:)?|(-?[0-9][0-9.eE+-]*)|\b(true|false|null)\b')
_TAG_CHARACTERS = len('<span class="j-text"></span>')


def coloured(source: bytes | str, share: int = 2) -> Markup:
    """`share` is how many of these the page may hold. What is not JSON, or is too long, stays plain."""
    raw = source.encode(errors="replace") if isinstance(source, str) else source
    room = _PAGE_CHARACTERS // share
    try:
        jsontext.check(raw)
    except Unreadable:
        return escape(raw.decode(errors="replace"))
    # Deep data can grow sixtyfold when it is laid out.
    if len(plain := escape(text := jsontext.indented(raw))) > room:
        return escape(raw.decode())
    if len(plain) + 2 * _TAG_CHARACTERS * text.count("\n") > room:
        return plain
    parts, end = [], 0
    for token in _TOKEN.finditer(text):
        quoted, colon, number, word = token.groups()
        kind = "key" if colon else "text" if quoted else "word"
        shown = escape(quoted or number or word)
        parts.append(f'{escape(text[end : token.start()])}<span class="j-{kind}">{shown}</span>{colon or ""}')
        end = token.end()
    return Markup("".join(parts)) + text[end:]
