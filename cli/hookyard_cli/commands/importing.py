"""`hookyard import`."""

from typing import Annotated

import typer

from hookyard_cli import arguments, output
from hookyard_cli.client import ApiError, Client, route
from hookyard_cli.commands.registration import Root, command
from hookyard_cli.options import Options, other_server
from hookyard_cli.terminal import UserError

app = typer.Typer(
    cls=Root, help="Copy your customers from your own sender, or from Svix.", no_args_is_help=True
)


@command(app, "webhooks")
def webhooks(
    options: Options,
    file: Annotated[str, typer.Argument(metavar="FILE", help="CSV, TSV or JSON Lines; - is standard input.")],
    mapped: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="FIELD=COLUMN", help="Such as tenant=Customer. Repeatable."),
    ] = None,
    profile: Annotated[str | None, typer.Option(metavar="NAME", help="For rows that name none.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the file, and change nothing.")] = False,
    skip_invalid: Annotated[
        bool, typer.Option("--skip-invalid", help="Import the good rows, and exit with 1 if any is bad.")
    ] = False,
) -> None:
    """Create or update webhooks, and their tenants, from a table.

    The columns are tenant and url, and any of secret, events, name, state, profile, tenant_name, email,
    imported_id and a webhook's other fields. The whole file is checked first. It is safe to repeat, and sends
    nothing to any receiver.
    """
    from hookyard_cli.importers.columns import Columns
    from hookyard_cli.importers.webhooks import Import

    columns, client = Columns(arguments.pairs(mapped or [], "--map")), options.client()
    if profile is not None:
        try:
            client.call("GET", route("profiles", profile))
        except ApiError as error:
            raise UserError(f"--profile: {error}") if error.status == 404 else error from None
    with Import(client, file, columns, profile) as run:
        run.read()
        run.check()
        for remark in run.remarks():
            output.remark(remark)
        writes = not dry_run and (skip_invalid or not run.bad)
        try:
            if writes:
                run.write()
        except KeyboardInterrupt:
            output.remark("Interrupted. The same command is safe to run again.")
            raise
        finally:
            run.bad.sort()
            for row in () if options.json else run.bad:
                output.remark(f"{file}, line {row.line}: {row.cause}")

    counts = {name: run.webhooks[name] for name in ("created", "updated", "unchanged")}
    words = (
        f"{output.counted(counts['created'], 'new webhook')}, {counts['updated']:,} changed and "
        f"{counts['unchanged']:,} unchanged; {output.counted(run.new_tenants, 'new tenant')}."
    )
    bad = output.counted(len(run.bad), "bad row")
    if writes or dry_run:
        message = f"{'Imported' if writes else 'Would import'} {words}" + (f" {bad}." if run.bad else "")
    else:
        message = f"Nothing was imported: {bad}. Mend the file, or add --skip-invalid."
    summary = {"imported": writes, **counts, "tenants_created": run.new_tenants, "invalid": run.bad}
    output.show_done(message, summary, options.json)
    if run.bad:
        raise typer.Exit(1)


@command(app, "svix")
def svix(
    options: Options,
    source: Annotated[str, typer.Option("--from", metavar="URL", help="The Svix server.")],
    token: Annotated[
        str, typer.Option(metavar="TOKEN", envvar="SVIX_AUTH_TOKEN", help="Its organisation token.")
    ],
) -> None:
    """Copy event types, applications and endpoints, with their ids and secrets.

    It only reads from Svix, and is safe to repeat. It lists what it could not carry over, and exits with 1 if
    that is a whole event type, application or endpoint.
    """
    from hookyard_cli.importers.svix import Import

    target = options.client()
    run = Import(
        Client(other_server("Svix", source.strip().rstrip("/").removesuffix("/api/v1"), token)), target
    )
    try:
        run.everything()
    finally:
        if not options.json:
            for loss in run.losses:
                output.say(f"{loss.what}: {loss.why}", "red" if loss.left_out else "yellow")
    counts = [output.counted(count, noun) for noun, count in run.copied.items()]
    summary = {f"{noun.replace(' ', '_')}s": count for noun, count in run.copied.items()}
    output.show_done(
        f"Copied {counts[0]}, {counts[1]} and {counts[2]}. Messages and their attempts stay behind.",
        summary | {"not_carried_over": run.losses},
        options.json,
    )
    if any(loss.left_out for loss in run.losses):
        raise typer.Exit(1)
