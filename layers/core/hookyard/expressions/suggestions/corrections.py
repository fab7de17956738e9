"""A forgiving parser: it reads JMESPath mixed with SQL, JavaScript or Python, and writes JMESPath."""

import ast
import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace

from hookyard.expressions.suggestions.terms import (
    CONSTANTS,
    NAME,
    NUMBER,
    NoGuess,
    Term,
    literal,
    name_of,
    number,
)
from hookyard.expressions.suggestions.tokens import INVALID, Tokens

_COMPARATORS = {"==", "!=", "<", "<=", ">", ">="}
_FOREIGN = {
    "=": "==",
    "===": "==",
    "!==": "!=",
    "<>": "!=",
    "=>": ">=",
    "=<": "<=",
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
}
_FUNCTIONS = {
    **dict.fromkeys(("len", "size", "count"), "length"),
    **dict.fromkeys(("includes", "contains"), "contains"),
    **dict.fromkeys(("startswith", "starts_with"), "starts_with"),
    **dict.fromkeys(("endswith", "ends_with"), "ends_with"),
    **dict.fromkeys(("int", "float", "number"), "to_number"),
    "length": "length",
    "coalesce": "not_null",
    "str": "to_string",
}


@dataclass(frozen=True)
class Correction:
    reason: str
    """Words that can follow "the filter"."""
    text: str


def correction(expression: str, is_condition: bool = True) -> Correction | None:
    """None if the expression means what it seems to, or if there is no telling what it should mean."""
    reader = _Reader(expression, is_condition)
    try:
        term = reader.whole()
    except (NoGuess, RecursionError, ValueError):
        return None
    all_quoted = is_condition and term.kind in ("quoted", "literal")
    if all_quoted and re.search(r"==|[<>] ?\S|!=| = ", str(term.value)):
        inner = correction(str(term.value))
        return Correction("is in quotes as a whole", inner.text if inner else str(term.value))
    return Correction(reader.reasons[0], term.text) if reader.reasons else None


class _Reader(Tokens):
    def whole(self) -> Term:
        if self._peek().lower() in ("where", "if") and self._starts_operand(1):
            self._foreign(self._peek().lower())
        term = self.condition(self._either())
        self._foreign(";")
        if self._tokens:
            raise NoGuess
        return term

    def _either(self) -> Term:
        terms = [self._both()]
        while (
            self._take("||") or self._foreign("or") or (terms[-1].kind == "comparison" and self._foreign("|"))
        ):
            terms.append(self._both())
        return self.joined(terms, "||")

    def _both(self) -> Term:
        terms = [self._test()]
        while self._take("&&") or self._foreign("and") or self._foreign("&"):
            terms.append(self._test())
        return self.joined(terms, "&&")

    def _test(self) -> Term:
        if self._starts_operand(1) and self._foreign("not"):
            return self.negation(self._test())
        if self._take("!"):
            return self._negated()
        return self._compared(self._value())

    def _negated(self) -> Term:
        """JMESPath's ! binds more tightly than a dot, so `!order.paid` is null whatever the data."""
        if self._take("!"):
            return self.negation(self._negated())
        start = self._primary()
        value = self._steps(start)
        if re.search(r"[.*?]|\[]", value.text.removeprefix(start.text)):
            self.note(f"applies ! to {start.text} alone")
        compared = self._compared(value)
        if compared is not value:
            sides = compared.value if compared.kind == "comparison" else None
            if sides and isinstance(sides[2].value, bool):
                return self.comparison(self.negation(value), *sides[1:])
            self.note(f"applies ! to {value.text} alone")
        return self.negation(compared)

    def _compared(self, left: Term) -> Term:
        if self._foreign("is"):
            return self.comparison(left, "!=" if self._foreign("not") else "==", self._value())
        negated = self._foreign("not")
        if self._foreign("in"):
            return self.membership(left, self._value(), negated)
        if self._foreign("like"):
            return self.like(left, self._value(), negated)
        if self._foreign("between"):
            low = self.comparison(left, ">=", self._value())
            self._expect("and")
            both = self.joined([low, self.comparison(left, "<=", self._value())], "&&")
            return self.negation(both) if negated else both
        if negated:
            raise NoGuess
        links: list[Term] = []
        while operator := self._comparator():
            right = self.negation(self._value()) if self._take("!") else self._value()
            if links and isinstance(right.value, bool):
                links = [self.comparison(self.joined(links, "&&"), operator, right)]
            else:
                if links:
                    self.note("compares the result of one comparison with the next value")
                links.append(self.comparison(left, operator, right))
            left = right
        return self.joined(links, "&&") if links else left

    def _comparator(self) -> str | None:
        token = self._peek()
        if token in _FOREIGN and self._foreign(token):
            return _FOREIGN[token]
        return self._next() if token in _COMPARATORS else None

    def _value(self) -> Term:
        return self._steps(self._primary())

    def _primary(self) -> Term:
        token = self._peek()
        if token == "[?" or (token == "[" and self._peek(1) in ("*", ":")) or self._is_index():
            return Term("")
        if token == "[" and self._peek(1) == "]" and self._peek(2) in (".", "[", "[?"):
            return Term("")
        self._next()
        if token in ("(", "["):
            return self._bracketed(")" if token == "(" else "]")
        if token in ("@", "*"):
            return Term(token, "list" if token == "*" else "path")
        if token == "&":
            return Term("&" + self._either().text)
        if token == "$" and self._foreign("."):
            return self._primary()
        if token == "{" and self._foreign("}"):
            return literal({})
        if NUMBER.fullmatch(token):
            self.note(f"{INVALID}: a number goes in backticks")
            return number(token)
        return self._quotation(token) if len(token) > 1 and token[0] in "'\"`‘’“”„" else self._word(token)

    def _word(self, word: str) -> Term:
        if self._take("("):
            return self._call(word, [])
        if word.lower() in CONSTANTS and self._peek() not in (".", "[", "[?"):
            self.note(f"reads {word} as the name of a field")
            return literal(CONSTANTS[word.lower()])
        return Term(self._field(word))

    def _quotation(self, token: str) -> Term:
        inner = token[1:-1]
        if token[0] == '"':
            return Term(token, "quoted", json.loads(token))
        if token[0] == "`":
            return self._backticks(token, inner.replace("\\`", "`").strip())
        if token[0] == "'" and "''" not in inner.replace("\\'", ""):
            return Term(token, "literal", inner.replace("\\'", "'"))
        self.note(f"{INVALID}: text goes in plain single quotes")
        return literal(inner.replace("''", "'"))

    def _backticks(self, token: str, inner: str) -> Term:
        """JMESPath reads anything in backticks that is not JSON as text."""
        with suppress(ValueError):
            return Term(token, "literal", json.loads(inner))
        meant = None
        if inner.lower() in CONSTANTS and inner not in ("none", "undefined"):
            meant = literal(CONSTANTS[inner.lower()])
        elif re.fullmatch(r"[0-9]{1,3}([,_][0-9]{3})+(\.[0-9]+)?|\.[0-9]+", inner):
            meant = number(re.sub(r"^\.", "0.", re.sub(r"[,_]", "", inner)))
        elif inner.startswith(("'", "[", "{")):
            with suppress(SyntaxError, ValueError, TypeError, MemoryError):
                meant = literal(ast.literal_eval(inner))
        if meant:
            self.note(f"reads {token} as text, since it is not JSON")
        return meant or Term(token, "literal", inner)

    def _bracketed(self, closer: str) -> Term:
        terms = self._listed(closer)
        if closer == ")" and len(terms) == 1:
            kept = terms[0].kind in ("literal", "quoted", "length", "choices")
            return replace(terms[0], text=f"({terms[0].text})") if kept else Term(f"({terms[0].text})")
        if any(term.kind not in ("literal", "quoted") for term in terms):
            raise NoGuess
        self.note("has a list that is not in backticks")
        return literal([term.value for term in terms])

    def _call(self, name: str, arguments: list[Term]) -> Term:
        meant = _FUNCTIONS.get(name.lower(), name)
        if meant != name or arguments:
            self.note(f"calls {name}() as JMESPath does not")
        arguments = arguments + self._listed(")")
        searches = meant in ("contains", "starts_with", "ends_with")
        if searches and len(arguments) == 2 and arguments[0].kind != "literal":
            arguments[1] = self.as_text(arguments[1])
        if meant == "not_null" and len(arguments) > 1 and arguments[0].kind != "quoted":
            arguments[-1] = self.as_text(arguments[-1])
        text = f"{meant}({', '.join(argument.text for argument in arguments)})"
        return Term(text, "length" if meant == "length" else "path")

    def _steps(self, term: Term) -> Term:
        """The dots and brackets that follow a value."""
        while True:
            kind = term.kind if term.kind == "list" else "path"
            if self._take(".") or self._foreign("?."):
                term = self._after_dot(term)
            elif self._take("[?"):
                term = Term(f"{term.text}[?{self.condition(self._either()).text}]", "list")
                self._expect("]")
            elif self._take("["):
                inside = "".join(iter(self._next, "]"))
                if inside[:1] in ("'", '"'):
                    self.note(f"{INVALID}: a field follows a dot")
                    term = Term(f"{term.text}.{name_of(inside[1:-1])}", kind)
                else:
                    term = Term(f"{term.text}[{inside}]", kind if NUMBER.fullmatch(inside) else "list")
            else:
                return term

    def _after_dot(self, term: Term) -> Term:
        word, kind = self._next(), term.kind if term.kind == "list" else "path"
        if self._take("("):
            if "@" not in self._tokens[-3:] and word.lower() in _FUNCTIONS:
                return self._call(word, [term])
            return Term(f"{term.text}.{self._call(word, []).text}", kind)
        if word == "length" and self._peek() not in (".", "[", "[?"):
            self.note('reads .length as the name of a field (to mean that, write ."length")')
            return Term(f"length({term.text})", "length")
        if word.isdecimal():
            self.note(f"{INVALID}: a position goes in square brackets")
            return Term(f"{term.text}[{word}]", kind)
        if word == "*" or word.startswith('"'):
            return Term(f"{term.text}.{word}", "list" if word == "*" else kind)
        return Term(f"{term.text}.{self._field(word)}", kind)

    def _field(self, word: str) -> str:
        if NAME.fullmatch(word):
            return word
        if not re.fullmatch(r"[$@#]?\w[\w:-]*", word) or NUMBER.fullmatch(word):
            raise NoGuess
        minus = " (it has no subtraction)" if "-" in word else ""
        self.note(f"{INVALID}{minus}: such a field's name goes in double quotes")
        return json.dumps(word, ensure_ascii=False)

    def _listed(self, closer: str) -> list[Term]:
        terms = []
        while not self._take(closer):
            terms.append(self._either())
            if self._peek() != closer:
                self._expect(",")
        return terms
