"""`hookyard status`, `redrive` and `rejected`: a stack's queues and alarms."""

from dataclasses import asdict
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from hookyard_cli import output
from hookyard_cli.commands.wiring import Limit, Yes, command, noun
from hookyard_cli.dead_letters import Reading, Rejection
from hookyard_cli.options import Options
from hookyard_cli.terminal import UserError

if TYPE_CHECKING:
    from hookyard_cli.deployment import Deployment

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
_WORKING_QUEUES = list(dict.fromkeys(target for _, target in _ROUTES.values()))
_EXCERPT_LENGTH = 120

Match = Annotated[str, typer.Option(metavar="TEXT", help="Only messages that contain this text.")]


@command(app, "status")
def status(options: Options) -> None:
    """Show queue depths and alarms. Exits with 1 when something needs attention."""
    stack = options.deployment()
    depths = {
        name: stack.depth(name) for name in [*_WORKING_QUEUES, *(queue for queue, _ in _ROUTES.values())]
    }
    alarms = stack.alarms()
    attention = [f"{alarm.name} is in alarm: {alarm.reason}" for alarm in alarms if alarm.state == "ALARM"]
    for source, (queue, _) in _ROUTES.items():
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
    results = [
        _redrive(stack, source, match, limit, dry_run)
        for source in dict.fromkeys(sources or [source for source in Source if source is not Source.REJECTED])
    ]
    if options.json:
        output.print_json({"data": results})
    elif not any(result.moved or result.would_move or result.failures for result in results):
        output.say(f"Nothing to redrive in {', '.join(result.queue for result in results)}.")
    elif dry_run:
        rows = [(result.queue, _excerpt(body)) for result in results for body in result.would_move]
        output.show_table(["queue", "message"], rows)
    else:
        rows_moved = [(result.queue, result.target, result.moved, len(result.failures)) for result in results]
        output.show_table(["from", "to", "moved", "left"], rows_moved)
    _report([failure for result in results for failure in result.failures])


@command(rejected, "list")
def list_rejected(options: Options, match: Match = "", limit: Limit = 50) -> None:
    """Show rejected events with their reasons. They stay in the queue."""
    from hookyard_cli.deployment import aws_errors

    stack = options.deployment()
    with aws_errors(), Reading(stack.sqs, stack.output("RejectedQueue")) as reading:
        count = stack.depth("RejectedQueue").waiting
        found = [
            Rejection.read(letter.body) for some in reading.rounds(count, match, limit) for letter in some
        ]
    if options.json:
        output.print_json({"data": found})
    elif found:
        output.show_table(["reason", "event"], [(one.reason, _excerpt(_gist(one))) for one in found])
        output.remark(f"{len(found):,} of {count:,}. --json shows them whole.")
    else:
        output.remark("No rejected events.")


@command(rejected, "discard")
def discard_rejected(options: Options, match: Match = "", yes: Yes = False) -> None:
    """Delete rejected events for good. To send them again, use `hookyard redrive rejected`."""
    from hookyard_cli.deployment import aws_errors

    stack = options.deployment()
    which = f"the rejected events that contain '{match}'" if match else "every rejected event"
    output.confirm(f"Discard {which} of {stack.name} in {stack.place}?", yes)
    with aws_errors(), Reading(stack.sqs, stack.output("RejectedQueue")) as reading:
        count = sum(map(reading.delete, reading.rounds(stack.depth("RejectedQueue").waiting, match)))
    output.show_done(f"Discarded {output.counted(count, 'event')}.", {"discarded": count}, options.json)
    _report(reading.failures)


class _Redriven(msgspec.Struct):
    queue: str
    target: str
    moved: int = 0
    would_move: list[str] = []
    failures: list[str] = []


def _redrive(stack: "Deployment", source: Source, match: str, limit: int | None, dry_run: bool) -> _Redriven:
    from hookyard_cli.deployment import aws_errors

    result = _Redriven(*_ROUTES[source])
    # The count is taken once, so the run ends however fast messages come back.
    count = stack.depth(result.queue).waiting
    if not count:
        return result
    unwrap = (lambda body: Rejection.read(body).original()) if source is Source.REJECTED else str
    with aws_errors(), Reading(stack.sqs, stack.output(result.queue)) as reading:
        rounds = reading.rounds(count, match, limit)
        if dry_run:
            result.would_move = [letter.body for letters in rounds for letter in letters]
            return result
        with output.progress(result.queue, None if match else min(count, limit or count)) as advance:
            for letters in rounds:
                for moved in reading.move(letters, stack.output(result.target), unwrap):
                    result.moved += moved
                    advance(moved)
    result.failures = reading.failures
    return result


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
