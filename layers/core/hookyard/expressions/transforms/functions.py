"""The JMESPath functions that templates have and filters do not."""

import re
from typing import Any

from jmespath.functions import signature

from hookyard.expressions.evaluation import BoundedFunctions, NotApplicable
from hookyard.expressions.transforms import values

_CHARACTERS_WRITTEN_A_STEP = 4
# The four chats have no escape in common, and Google Chat has none at all, so look-alikes stand in.
_HARMLESS = str.maketrans("<>`", "‹›ˋ")
_UNSEEN = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MENTION = re.compile(r"@(?=everyone|here|channel|all\b)|(?<!\w)@", re.IGNORECASE)
_LINK = re.compile(r"\](?=[(:\[])")


class TemplateFunctions(BoundedFunctions):
    def call_function(self, function_name: str, resolved_args: Any) -> Any:
        if function_name == "to_string":
            return "null" if resolved_args[0] is None else self._written(resolved_args[0])
        return super().call_function(function_name, resolved_args)

    @signature({"types": []}, {"types": ["number"]})
    def _func_truncate(self, value: Any, length: float) -> str:
        return _cut(self._written(value, _count(length)), _count(length))

    @signature({"types": []}, {"types": ["number"]})
    def _func_chat_text(self, value: Any, length: float) -> str:
        """Text that mentions nobody, hides no link's target and closes no code block."""
        text = _UNSEEN.sub(" ", self._written(value, _count(length), indent="  ")).translate(_HARMLESS)
        return _cut(_LINK.sub("] ", _MENTION.sub("＠", text)).strip(), _count(length))

    def _written(self, value: Any, most: int | None = None, indent: str = "") -> str:
        """The value as text: all of it, or a little more than `most` characters."""
        affordable = int(self._budget.left + 1) * _CHARACTERS_WRITTEN_A_STEP
        most = affordable if most is None else min(most, affordable)
        text = values.as_text(value, most, self._budget, indent)
        self._budget.spend(min(len(text), most) // _CHARACTERS_WRITTEN_A_STEP)
        return text[: 2 * most + 1]


def _count(length: float) -> int:
    if not length >= 1:
        raise NotApplicable("a length must be at least 1")
    return int(length)


def _cut(text: str, length: int) -> str:
    """Counted in UTF-16, by which an emoji is two, so that it fits however the receiver counts."""
    units = text[: length + 1].encode("utf-16-le")
    if len(units) <= 2 * length:
        return text
    return units[: 2 * (length - 1)].decode("utf-16-le", "ignore") + "…"
