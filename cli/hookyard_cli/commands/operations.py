"""`hookyard status`, `redrive` and `rejected`: a stack's queues and alarms."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict
from enum import StrEnum
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from hookyard_cli import output
from hookyard_cli.commands.registration import Limit, Yes, command, noun
from hookyard_cli.options import Options
from hookyard_cli.stacks.dead_letters import Letter, Reading, Rejection
from hookyard_cli.terminal import UserError

if TYPE_CHECKING:
    from hookyard_cli.stacks.deployment import Deployment

app = typer.Typer()
rejected = noun("See why bus events were rejected, or discard them.")


class Source(StrEnum):
    INGEST = "ingest"
    DELIVERY = "delivery"
    SLOW = "slow"
    RETRY = "retry"
    JOB = "job"
    RULE = "rule"
    REJECTED = "rejected"


# By stack output: where each source's messages lie, and where they go back to.
_ROUTES = {
    Source.INGEST: ("IngestDeadLetters", "IngestQueue"),
    Source.DELIVERY: ("DeliveryDeadLetters", "DeliveryQueue"),
    Source.SLOW: ("SlowDeadLetters", "SlowQueue"),
    Source.RETRY: ("RetryDeadLetters", "RetryQueue"),
    Source.JOB: ("JobDeadLetters", "JobQueue"),
    Source.RULE: ("RuleDeadLetters", "IngestQueue"),
    Source.REJECTED: ("RejectedQueue", "IngestQueue"),
}
_EXCERPT_LENGTH = 120

Match = Annotated[str, typer.Option(metavar="TEXT", help="Only messages that contain this text.")]


@command(app, "status")
def status(options: Options) -> None:
    """Show queue depths and alarms. Exits with 1 when something needs attention."""
    stack = options.deployment()
    routes = {source: _ROUTES[source] for source in _sources_of(stack)}
    set_aside, working = zip(*routes.values(), strict=True)
    depths = {name: stack.depth(name) for name in dict.fromkeys(working + set_aside)}
    alarms = stack.alarms()
    attention = [f"{alarm.name} is in alarm: {alarm.reason}" for alarm in alarms if alarm.state == "ALARM"]
    for source, (queue, _) in routes.items():
        if count := depths[queue].total:
            advice = "rejected" if source is Source.REJECTED else f"redrive {source}"
            attention.append(f"{queue} holds {output.counted(count, 'message')}: see `hookyard {advice}`.")

    if options.json:
        queues = [{"name": name, **asdict(depth)} for name, depth in depths.items()]
        output.print_json({"stack": stack.name, "queues": queues, "alarms": alarms, "attention": attention})
    else:
        output.say(f"Stack {stack.name} in {stack.place}")
        typer.echo()
        rows = [(name, depth.waiting, depth.in_flight, depth.delayed) for name, depth in depths.items()]
        output.show_table(["queue", "waiting", "in_flight", "delayed"], rows)
        typer.echo()
        output.show_table(["alarm", "state"], [(alarm.name, alarm.state) for alarm in alarms])
        typer.echo()
        for line in attention or ["Nothing needs attention."]:
            output.say(line, "red" if attention else "green")
    if attention:
        raise typer.Exit(1)


@command(app, "redrive")
def redrive(
    options: Options,
    sources: Annotated[
        list[Source] | None,
        typer.Argument(metavar="QUEUE", help="Without one, all but rejected."),
    ] = None,
    match: Match = "",
    limit: Annotated[int | None, typer.Option(min=1, metavar="N", help="At most this many a queue.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the messages, and move none.")] = False,
) -> None:
    """Move dead letters back into the pipeline. Fix their cause first, or they will return."""
    stack = options.deployment()
    usual = [source for source in _sources_of(stack) if source is not Source.REJECTED]
    results = _redrive(stack, list(dict.fromkeys(sources or usual)), match, limit, dry_run)
    if options.json:
        output.print_json({"data": results})
    elif not any(result.moved or result.would_move or result.failures or result.unseen for result in results):
        output.say(f"Nothing to redrive in {', '.join(result.queue for result in results)}.")
    elif dry_run:
        rows = [(result.queue, _excerpt(body)) for result in results for body in result.would_move]
        output.show_table(["queue", "message"], rows)
    else:
        rows_moved = [(result.queue, result.target, result.moved, len(result.failures)) for result in results]
        output.show_table(["from", "to", "moved", "left"], rows_moved)
    _report([failure for result in results for failure in result.failures])
    _report_unseen(results)


@command(rejected, "list")
def list_rejected(options: Options, match: Match = "", limit: Limit = 50) -> None:
    """Show rejected events with their reasons. They stay in the queue."""
    from hookyard_cli.stacks.deployment import aws_errors

    stack = options.deployment()
    with aws_errors(), Reading(stack.sqs, stack.output("RejectedQueue")) as reading:
        count = stack.depth("RejectedQueue").total
        found = [
            Rejection.read(letter.body) for some in reading.rounds(count, match, limit) for letter in some
        ]
    if options.json:
        output.print_json({"data": found})
    elif found:
        output.show_table(["reason", "event"], [(one.reason, _excerpt(_gist(one))) for one in found])
        output.remark(f"{len(found):,} of {max(count, len(reading.seen)):,}. --json shows them whole.")
    else:
        output.remark("No rejected events.")


@command(rejected, "discard")
def discard_rejected(options: Options, match: Match = "", yes: Yes = False) -> None:
    """Delete rejected events for good. To send them again, use `hookyard redrive rejected`."""
    from hookyard_cli.stacks.deployment import aws_errors

    stack = options.deployment()
    which = f"the rejected events that contain '{match}'" if match else "every rejected event"
    output.confirm(f"Discard {which} of {stack.name} in {stack.place}?", yes)
    with aws_errors(), Reading(stack.sqs, stack.output("RejectedQueue")) as reading:
        count = sum(map(reading.delete, reading.rounds(stack.depth("RejectedQueue").total, match)))
    output.show_done(f"Discarded {output.counted(count, 'event')}.", {"discarded": count}, options.json)
    _report(reading.failures)


class _Redriven(msgspec.Struct):
    queue: str
    target: str
    moved: int = 0
    would_move: list[str] = []
    failures: list[str] = []
    unseen: int = 0
    """Messages that SQS counts in the queue, but did not hand over."""


def _sources_of(stack: "Deployment") -> list[Source]:
    """A stack that has not been upgraded yet has no slow queue."""
    return [source for source in Source if source is not Source.SLOW or stack.has_output("SlowQueue")]


def _redrive(
    stack: "Deployment", sources: list[Source], match: str, limit: int | None, dry_run: bool
) -> list[_Redriven]:
    from hookyard_cli.stacks.deployment import aws_errors

    results = [_Redriven(*_ROUTES[source]) for source in sources]
    counts = [stack.depth(result.queue).total for result in results]
    with aws_errors(), ExitStack() as open_readings:
        readings = [open_readings.enter_context(Reading(stack.sqs, stack.output(r.queue))) for r in results]
        passes = [reading.rounds(n, match, limit) for reading, n in zip(readings, counts, strict=True)]
        # In parallel, because it takes some seconds to be sure that a queue is empty.
        with ThreadPoolExecutor(len(passes)) as pool:
            firsts: list[list[Letter]] = list(pool.map(lambda rounds: next(rounds, []), passes))
        for result, count, reading, first, rest in zip(
            results, counts, readings, firsts, passes, strict=True
        ):
            rounds = chain([first], rest)
            if dry_run:
                result.would_move = [letter.body for letters in rounds for letter in letters]
            elif first:
                total = None if match else max(len(first), min(count, limit or count))
                _move(stack, result, reading, rounds, total)
            if not (limit and first) and len(reading.seen) < count:
                result.unseen = min(count - len(reading.seen), stack.depth(result.queue).total)
    return results


def _move(
    stack: "Deployment",
    result: _Redriven,
    reading: Reading,
    rounds: Iterable[list[Letter]],
    total: int | None,
) -> None:
    rejections = result.queue == _ROUTES[Source.REJECTED][0]
    unwrap = (lambda body: Rejection.read(body).original()) if rejections else str
    with output.progress(result.queue, total) as advance:
        for letters in rounds:
            for moved in reading.move(letters, stack.output(result.target), unwrap):
                result.moved += moved
                advance(moved)
    result.failures = reading.failures


def _report_unseen(results: list[_Redriven]) -> None:
    if unseen := [f"{output.counted(r.unseen, 'message')} in {r.queue}" for r in results if r.unseen]:
        raise UserError(
            f"SQS counts {' and '.join(unseen)} that it did not hand over. Its count can be a minute old, "
            "and a reader that was killed hides messages for 15 minutes. Try again later."
        )


def _report(failures: list[str]) -> None:
    if failures:
        raise UserError(
            f"SQS refused {output.counted(len(failures), 'message')}, left in place: {failures[0]}"
        )


def _gist(rejection: Rejection) -> str:
    """A bus event's type and detail, without the envelope that would fill the column."""
    try:
        event = msgspec.json.decode(rejection.event, type=dict[str, msgspec.Raw])
        return f"{msgspec.json.decode(event['detail-type'])} {bytes(event['detail']).decode()}"
    except (msgspec.DecodeError, KeyError):
        return rejection.original()


def _excerpt(text: str) -> str:
    return text if len(text) <= _EXCERPT_LENGTH else text[:_EXCERPT_LENGTH] + "..."
