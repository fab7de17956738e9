"""Code that verifies the signature of a profile of the operator's own.

The operator's text, and the webhook's URL, enter it only as string literals: never as a name or a comment.
"""

import json

from hookyard_portal.snippets.recipe import ANY_TEXT, Piece, Recipe

_KNOWN = "No header carries some of what is signed. Give that in `known`, as text."
_PYTHON_KEYS = {
    "text": "secret.encode()",
    "hex": "bytes.fromhex(secret)",
    "base64": 'base64.urlsafe_b64decode(secret + "==")',
}
_NODE_KEYS = {
    "text": "Buffer.from(secret)",
    "hex": r'Buffer.from(secret.replace(/\s/g, ""), "hex")',
    "base64": 'Buffer.from(secret, "base64")',
}


def python(recipe: Recipe) -> str:
    signature, known = recipe.signature, _needs_known(recipe)
    modules = ["base64"] * ("base64" in (signature.key, signature.encoding)) + ["hmac", "re"]
    lines = ['"""`body` is the bytes as they arrived."""', *[f"# {_KNOWN}"] * known]
    for header, pattern, variables in recipe.readings:
        lines.append(f'header = headers.get({_python_text(header)}, "")')
        if _may_be_unicode(pattern):
            lines.append("# It is UTF-8, which most servers read as Latin-1.")
            lines.append('header = header.encode("latin-1", "replace").decode(errors="replace")')
        lines += [
            f"found = re.fullmatch({_python_text(pattern)}, header)",
            "if not found:",
            "    return False",
            f"{', '.join(variables)} = {'found.groups()' if variables[1:] else 'found[1]'}",
        ]
    if clock := recipe.clock:
        seconds = f"int({clock})" + " / 1000" * (clock == "sent_at_ms")
        lines += [f"if abs(time.time() - {seconds}) > 300:", "    return False  # It may be a replay."]
    digest = "digest.hex()" if signature.encoding == "hex" else "base64.b64encode(digest).decode()"
    lines += [
        f"key = {_PYTHON_KEYS[signature.key]}",
        f"content = [{', '.join(map(_python_piece, recipe.content))}]",
        f'digest = hmac.digest(key, b"".join(content), "{signature.algorithm}")',
        f"right = {digest}",
        f"given = re.findall({_python_text(recipe.digests)}, signature)",
        "return any(hmac.compare_digest(right, each) for each in given)",
    ]
    return "\n".join(
        [
            f"import {', '.join(modules + ['time'] * bool(clock))}\n",
            f"def is_authentic(secret, headers, body: bytes{', known' * known}):",
            *(f"    {line}" for line in lines),
        ]
    )


def node(recipe: Recipe) -> str:
    signature, known = recipe.signature, _needs_known(recipe)
    lines = ["let header, found;"]
    for header, pattern, variables in recipe.readings:
        lines.append(f'header = headers[{json.dumps(header)}] ?? "";')
        if _may_be_unicode(pattern):
            lines.append('header = Buffer.from(header, "latin1").toString(); // It is UTF-8.')
        lines += [
            f"found = header.match({json.dumps(f'^{pattern}$')});",
            "if (!found) return false;",
            f"const [, {', '.join(variables)}] = found;",
        ]
    if clock := recipe.clock:
        seconds = f"Number({clock})" + " / 1000" * (clock == "sent_at_ms")
        lines.append(
            f"if (Math.abs(Date.now() / 1000 - {seconds}) > 300) return false; // It may be a replay."
        )
    lines += [
        f"const key = {_NODE_KEYS[signature.key]};",
        f'const digest = createHmac("{signature.algorithm}", key)',
        *(f"  .update({_node_piece(piece)})" for piece in recipe.content),
        f'  .digest("{signature.encoding}");',
        f"return [...signature.matchAll({json.dumps(recipe.digests)})]",
        "  .some(([, given]) => timingSafeEqual(Buffer.from(given), Buffer.from(digest)));",
    ]
    return "\n".join(
        [
            'import { createHmac, timingSafeEqual } from "node:crypto";\n',
            "// `body` is a Buffer of the bytes as they arrived.",
            *[f"// {_KNOWN}"] * known,
            f"export function isAuthentic(secret, headers, body{', known' * known}) {{",
            *(f"  {line}" for line in lines),
            "}",
        ]
    )


def _needs_known(recipe: Recipe) -> bool:
    return any(piece.kind == "known" for piece in recipe.content)


def _may_be_unicode(pattern: str) -> bool:
    return not pattern.isascii() or ANY_TEXT in pattern


def _python_text(text: str) -> str:
    escaped = text.encode("unicode_escape").decode().replace('"', '\\"')
    return f'"{escaped}"'


def _python_piece(piece: Piece) -> str:
    if piece.kind == "variable":
        return "body" if piece.text == "body" else f"{piece.text}.encode()"
    text = _python_text(piece.text)
    if piece.kind == "known":
        return f"known[{text}].encode()"
    return f"b{text}" if piece.text.isascii() else f"{text}.encode()"


def _node_piece(piece: Piece) -> str:
    if piece.kind == "variable":
        return piece.text
    return f"known[{json.dumps(piece.text)}]" if piece.kind == "known" else json.dumps(piece.text)
