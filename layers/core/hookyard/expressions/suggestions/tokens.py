"""The tokenizer for suggestions: words, quotations and signs, of JMESPath or of another language."""

import re

from hookyard.expressions.suggestions.terms import NUMBER, Meaning, NoGuess

INVALID = "is not valid JMESPath"
# The second line matches names that JMESPath forbids, and more of them at the start or after a dot.
_TOKEN = re.compile(
    r"""'(?:[^'\\]|\\.|'')*' | "(?:[^"\\]|\\.)*" | `(?:[^`\\]|\\.)*` | [‘’][^‘’]*[‘’] | [“”„][^“”]*[“”]
    | (?:(?<=\.)|^(?![0-9]+(?:[eE][-+]?[0-9]+)?(?![\w-]))) [$@#]?\w+(?:[-:]\w+)* | [^\W0-9]\w*(?:-\w+)*
    | -?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?
    | [=!]==? | [<>]= | =[<>] | <> | && | \|\| | \?\. | \[\? | \S""",
    re.VERBOSE | re.DOTALL,
)


class Tokens(Meaning):
    def __init__(self, expression: str, is_condition: bool) -> None:
        super().__init__(is_condition=is_condition)
        self._tokens: list[str] = _TOKEN.findall(expression)[::-1]

    def _is_index(self) -> bool:
        return self._peek() == "[" and bool(NUMBER.fullmatch(self._peek(1))) and self._peek(2) in ("]", ":")

    def _starts_operand(self, ahead: int) -> bool:
        return bool(re.match(r"[\w('\"`!]", self._peek(ahead)))

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[-1 - ahead] if ahead < len(self._tokens) else ""

    def _next(self) -> str:
        if not self._tokens:
            raise NoGuess
        return self._tokens.pop()

    def _take(self, token: str) -> bool:
        return self._peek().lower() == token and bool(self._next())

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise NoGuess

    def _foreign(self, token: str) -> bool:
        """Takes a token that JMESPath does not have in this place."""
        if taken := self._take(token):
            self.note(INVALID)
        return taken
