"""The terms of a corrected expression, and the rules for combining them."""

import json
import re
from dataclasses import dataclass, field
from typing import Any, Literal

Kind = Literal["path", "quoted", "literal", "choices", "list", "length", "comparison", "logic"]

NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
CONSTANTS = {"true": True, "false": False, "null": None, "none": None, "nil": None, "undefined": None}
_LONGEST = 2048


class NoGuess(Exception):
    """There is no telling what was meant."""


@dataclass(frozen=True)
class Term:
    text: str
    """As JMESPath."""
    kind: Kind = "path"
    value: Any = None
    """A literal's value, a quoted name, the terms to choose from, or a comparison's three parts."""

    def __post_init__(self) -> None:
        # Some corrections repeat a term, so nesting them would double the text at each level.
        if len(self.text) > _LONGEST:
            raise NoGuess

    @property
    def operand(self) -> str:
        return f"({self.text})" if self.kind in ("comparison", "logic") else self.text


def literal(value: object) -> Term:
    if isinstance(value, str) and "\\" not in value and value.isprintable():
        return Term("'" + value.replace("'", "\\'") + "'", "literal", value)
    return Term("`" + json.dumps(value, ensure_ascii=False).replace("`", "\\`") + "`", "literal", value)


def number(text: str) -> Term:
    return Term(f"`{text}`", "literal", json.loads(text))


def name_of(text: str) -> str:
    return text if NAME.fullmatch(text) and text.lower() not in CONSTANTS else json.dumps(text)


@dataclass
class Meaning:
    """Combines terms as they were meant, and notes each place where JMESPath would read them otherwise."""

    reasons: list[str] = field(default_factory=list)
    is_condition: bool = True
    """False in a template, where `a == b && 'yes' || 'no'` is how JMESPath chooses a value."""

    def note(self, reason: str) -> None:
        self.reasons.append(reason)

    def as_text(self, term: Term) -> Term:
        if term.kind != "quoted":
            return term
        self.note(f"reads {term.text} as the name of a field (to mean that, write @.{term.text})")
        return literal(term.value)

    def condition(self, term: Term) -> Term:
        if term.kind != "length" or not self.is_condition:
            return term
        self.note("counts a length of 0 as true")
        return Term(f"{term.text} > `0`", "comparison")

    def negation(self, term: Term) -> Term:
        term = self.condition(term)
        simple = re.fullmatch(r"!*(\w+|@|\"[^\"]*\"|\w*\([^()]*\))", term.text)
        return Term(f"!{term.text}" if simple else f"!({term.text})")

    def comparison(self, left: Term, operator: str, right: Term) -> Term:
        if right.kind == "choices" and operator in ("==", "!="):
            self.note("compares with the first of the alternatives alone")
            return self.membership(left, right, negated=operator == "!=")
        left, right = self._sides(left, operator, right)
        if left.kind == "list" and right.kind == "literal" and not isinstance(right.value, list | None):
            self.note("compares a whole list with one value")
            return Term(f"({left.text})[?@ {operator} {right.text}]")
        return Term(f"{left.operand} {operator} {right.operand}", "comparison", (left, operator, right))

    def membership(self, item: Term, among: Term, negated: bool) -> Term:
        if among.kind == "choices":
            among = literal([self.as_text(choice).value for choice in among.value])
        elif among.kind == "literal" and not isinstance(among.value, list):
            among = literal([among.value])
        else:
            item = self.as_text(item)
        return Term(f"{'!' * negated}contains({among.text}, {item.text})")

    def like(self, subject: Term, pattern: Term, negated: bool) -> Term:
        parts = isinstance(pattern.value, str) and re.fullmatch(r"(%?)([^%]+)(%?)", pattern.value)
        if not parts:
            raise NoGuess
        if not parts[1] and not parts[3]:
            return self.comparison(subject, "!=" if negated else "==", literal(parts[2]))
        function = "contains" if parts[1] and parts[3] else "ends_with" if parts[1] else "starts_with"
        return Term(f"{'!' * negated}{function}({subject.text}, {literal(parts[2]).text})")

    def joined(self, terms: list[Term], operator: str) -> Term:
        if len(terms) == 1:
            return terms[0]
        if operator == "||" and {term.kind for term in terms} in ({"literal"}, {"quoted"}):
            return Term(" || ".join(term.text for term in terms), "choices", terms)
        meant = [self.condition(terms[0])]
        for term in terms[1:]:
            before = meant[-1]
            alone = term.kind == "literal" and not isinstance(term.value, bool)
            # Double quotes are text only for someone who has just used them so.
            alone |= term.kind == "quoted" and any(r.startswith('reads "') for r in self.reasons)
            alone &= self.is_condition
            if alone and before.kind == "comparison" and before.value and before.value[1] in ("==", "!="):
                self.note(f"takes {term.text} for a condition of its own")
                subject, test, _ = before.value
                term = self.comparison(subject, test, term)
                if (test, operator) == ("!=", "||"):
                    term = Term(f"{meant.pop().text} && {term.text}", "comparison", term.value)
            meant.append(self.condition(term))
        return Term(f" {operator} ".join(term.text for term in meant), "logic")

    def _sides(self, left: Term, operator: str, right: Term) -> tuple[Term, Term]:
        ordering = operator not in ("==", "!=")
        if left.kind == right.kind == "literal" and isinstance(left.value, str):
            self.note(f"reads {left.text} as text, not as a field")
            left = Term(".".join(map(name_of, left.value.split("."))))
        if left.kind != "literal" and right.kind == "quoted":
            right = self.as_text(right)
        elif right.kind != "literal" and not ordering:
            left = self.as_text(left)
        if ordering or left.kind == "length":
            left, right = self._as_number(left), self._as_number(right)
        return left, right

    def _as_number(self, term: Term) -> Term:
        if term.kind == "literal" and term.text.startswith("'") and NUMBER.fullmatch(term.value):
            self.note(f'reads {term.text} as text, not as a number (to mean that, write `"{term.value}"`)')
            return number(term.value)
        return term
