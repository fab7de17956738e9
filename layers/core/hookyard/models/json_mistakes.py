"""Naming the habit that kept a text from being JSON."""

import re

_FENCED = "it is wrapped in a Markdown code fence; send only what is between the fences"
# Each is tried at the start of the text, where it shows what the whole text is.
_WHOLE = {
    r"(```|~~~)": _FENCED,
    r"['`]\s*[\[{]": "it is wrapped in quotes, which the shell did not remove; leave them out",
    r"<[?!A-Za-z]": "it is XML or HTML",
    r"--[\w-]+\s+Content-Disposition|[\w.%\[\]-]+=": "it is a form; send the fields as a JSON object",
    r"@[\w./~-]+\Z": "it is a file's name, and not the file's content",
}
# Each is tried where the parser stopped.
_HERE = {
    r"//|/\*|#": "it has a comment, and JSON allows none",
    r"'": "it has single quotes, and JSON needs double ones",
    r"[“”„‘’]": "it has curly quotes, and JSON needs straight double ones",
    r"(True|False|None|TRUE|FALSE|NULL|Null|undefined|nil)\b": "write true, false or null for the word here",
    r"\u00a0|[\u2000-\u200d\u2060\u3000\ufeff]": "it has a no-break or invisible space",
    r"\.\.\.|…": "it has an ellipsis where something was left out",
}
_PARSER_SAYS = {
    "expected '\"'": "a name is not in double quotes",
    "trailing characters": "trailing characters follow the first value; send one JSON value alone",
}


def explain(text: bytes, stopped_at: int, complaint: str) -> str:
    """`complaint` is the parser's, and `stopped_at` its count of bytes."""
    start = text[:200].decode(errors="ignore").lstrip()
    if habit := _first(_WHOLE, start):
        return habit
    if _inside_string(text[:stopped_at]):
        raw = text[stopped_at : stopped_at + 1] in (b"\n", b"\t")
        words = "a string holds a line break or a tab; write \\n or \\t" if raw else complaint
        return f"{words} {_place(text, stopped_at)}"
    if re.search(rb"^```", text, re.MULTILINE):
        return _FENCED
    # The parser has sometimes taken the offending byte already, and sometimes not.
    for offset in (stopped_at, max(stopped_at - 1, 0)):
        if habit := _first(_HERE, text[offset : offset + 16].decode(errors="replace")):
            return f"{habit} {_place(text, offset)}"
    return f"{_PARSER_SAYS.get(complaint, complaint)} {_place(text, stopped_at)}"


def _first(habits: dict[str, str], text: str) -> str | None:
    return next((words for pattern, words in habits.items() if re.match(pattern, text)), None)


def _inside_string(before: bytes) -> bool:
    return re.sub(rb"\\.", b"", before).count(b'"') % 2 == 1


def _place(text: bytes, offset: int) -> str:
    before = text[:offset]
    line, column = before.count(b"\n") + 1, len(before.rpartition(b"\n")[2].decode(errors="ignore")) + 1
    return f"(line {line}, column {column})" if b"\n" in text.strip() else f"(column {column})"
