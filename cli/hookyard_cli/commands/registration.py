"""How a function becomes a command: the shared options, and `list` as a noun's default verb."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from difflib import get_close_matches
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperGroup

from hookyard_cli.arguments import moment
from hookyard_cli.client import Client, Page
from hookyard_cli.options import Options
from hookyard_cli.terminal import UserError

Tenant = Annotated[str, typer.Argument(metavar="TENANT", help="The tenant's id.")]
WebhookId = Annotated[int, typer.Argument(metavar="WEBHOOK", help="The webhook's id.")]
EventId = Annotated[str, typer.Argument(metavar="EVENT", help="The event's id.")]
IdOrTag = Annotated[str, typer.Argument(metavar="ID|TAG", help="An event's id, or a tag.")]
TypePattern = Annotated[str | None, typer.Option("--type", metavar="TYPE", help="A type, or order.*")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]
Limit = Annotated[int, typer.Option(min=1, metavar="N", help="Show at most this many.")]
TIME_FORMS = "a date, an RFC 3339 time, or a while ago such as 2h"
Since = Annotated[str | None, typer.Option(metavar="TIME", help=f"From {TIME_FORMS}.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time.")]
PlaceholderValues = Annotated[
    list[str] | None,
    typer.Option("--value", metavar="NAME=TEXT", help="A placeholder that no header gives, such as url."),
]

_VALUE_FLAGS = ("--url", "--key", "--stack", "--region", "--data")

Command = Callable[..., None]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Span:
    since: Since = None
    until: Until = None

    def query(self) -> dict[str, Any]:
        return {"since": moment(self.since), "until": moment(self.until)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Paging:
    limit: Limit = 50
    everything: Annotated[bool, typer.Option("--all", help="Show them all, whatever --limit says.")] = False
    cursor: Annotated[str | None, typer.Option(help="Carry on from the next_cursor that --json printed.")] = (
        None
    )

    def collect(self, client: Client, path: str, **query: object) -> Page:
        return client.collect(path, None if self.everything else self.limit, self.cursor, **query)


class Root(TyperGroup):
    """Takes the shared options ahead of a command's name too, by handing them on to that command."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        end = 0
        while end < len(args) and args[end].partition("=")[0] in (*_VALUE_FLAGS, "--json"):
            end += 2 if args[end] in _VALUE_FLAGS else 1
        shared, rest = args[:end], self.with_default(args[end:])
        named = bool(rest) and not rest[0].startswith("-")
        return super().parse_args(ctx, [rest[0], *shared, *rest[1:]] if named else rest)

    def with_default(self, args: list[str]) -> list[str]:
        return args

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each with its whole first sentence, which would otherwise be cut to fit one line."""
        for each in self.commands.values():
            each.short_help = each.get_short_help_str(limit=sys.maxsize)
        super().format_commands(ctx, formatter)


class _Noun(Root):
    def with_default(self, args: list[str]) -> list[str]:
        wanted = [param for param in self.commands["list"].params if isinstance(param, TyperArgument)]
        if not args:
            return [] if any(param.required for param in wanted) else ["list"]
        if args[0] in self.commands or args[0] in ("--help", "-h"):
            return args
        if args[0].startswith("-"):
            return ["list", *args]
        # Words that `list` could not take are left alone, to be reported as an unknown verb.
        words = next((index for index, arg in enumerate(args) if arg.startswith("-")), len(args))
        mistyped = words > len(wanted) or (
            words > 1 and get_close_matches(args[0], self.commands, cutoff=0.8)
        )
        return args if mistyped else ["list", *args]


def noun(help: str) -> typer.Typer:
    return typer.Typer(cls=_Noun, help=help, no_args_is_help=True)


def command(app: typer.Typer, name: str) -> Callable[[Command], Command]:
    """Register a command. A parameter that is a dataclass, as `Options` is, becomes a flag for each field."""

    def register(function: Command) -> Command:
        own = inspect.signature(function).parameters.values()
        groups: dict[str, Any] = {
            one.name: one.annotation for one in own if dataclasses.is_dataclass(one.annotation)
        }
        flags = {group: inspect.signature(kind).parameters for group, kind in groups.items()}

        @functools.wraps(function)
        def run(**arguments: Any) -> None:
            _refuse_undecodable(arguments)
            for group, kind in groups.items():
                arguments[group] = kind(**{flag: arguments.pop(flag) for flag in flags[group]})
            function(**arguments)

        parameters = [one for one in own if one.name not in groups]
        shared_last = sorted(flags, key=lambda group: groups[group] is Options)
        parameters += [flag for group in shared_last for flag in flags[group].values()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        app.command(name)(run)
        return function

    return register


def _refuse_undecodable(arguments: dict[str, Any]) -> None:
    """Python hands over bytes that are not UTF-8 as lone surrogates, which no request can carry."""
    for name, argument in arguments.items():
        for text in argument if isinstance(argument, list) else [argument]:
            if isinstance(text, str) and any("\ud800" <= character <= "\udfff" for character in text):
                shown = "--secret" if name == "secret" else f"'{text[:40]}'"
                raise UserError(f"The argument {shown} is not valid UTF-8.")
