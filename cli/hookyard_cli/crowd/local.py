"""The crowd in `hookyard dev`: made once, and given its receivers again on every later start."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from rich.progress import Progress

from hookyard.aws.clients import Clients
from hookyard.aws.settings import Settings
from hookyard.services import Services
from hookyard.tenants import tenants
from hookyard_cli.crowd import receivers, scenario
from hookyard_cli.crowd.tenants import SHOWCASE, members
from hookyard_cli.local.deployment import Deployed
from hookyard_cli.local.emulator import Emulator
from hookyard_cli.terminal import UserError

_START_AFRESH = "Choose a new folder with --data."


class _EmulatorClients(Clients):
    def __init__(self, emulator: Emulator) -> None:
        self._made = {service: emulator.client(service) for service in ("dynamodb", "sqs", "secretsmanager")}

    def _client(self, service: Any) -> Any:
        return self._made[service]


@contextmanager
def crowd_running(
    emulator: Emulator,
    deployed: Deployed,
    key: str,
    folder: Path,
    *,
    wanted: bool,
    stopped: Callable[[], bool],
) -> Iterator[str | None]:
    """Yields a line that describes the crowd, or None if this folder has none and none is `wanted`."""
    record = folder / "crowd.json"
    if not (wanted or record.exists()):
        yield None
        return
    port = json.loads(record.read_text())["port"] if record.exists() else 0
    with ExitStack() as running:
        try:
            url = running.enter_context(receivers.serving(port))
        except OSError as error:
            raise UserError(
                f"The crowd's receivers need port {port}, which is in use. Free it first."
            ) from error
        if not record.exists():
            _fill(emulator, deployed, key, url, stopped)
            record.write_text(json.dumps({"port": urlsplit(url).port}))
        yield f"{len(members(url))} tenants with a week of history; start with {SHOWCASE}"


def _fill(emulator: Emulator, deployed: Deployed, key: str, url: str, stopped: Callable[[], bool]) -> None:
    function = emulator.client("lambda").get_function_configuration(
        FunctionName=deployed.functions["ApiFunction"]
    )
    settings = Settings.from_environment(function["Environment"]["Variables"])
    clients = _EmulatorClients(emulator)
    if not (settings.allow_http and settings.allowed_networks):
        raise UserError("The crowd's receivers use HTTP on this machine, so --crowd cannot go with --strict.")
    # The backdated pipeline would also pick up other tenants' waiting deliveries.
    if tenants.page(Services(settings, clients=clients), 1, None).items:
        raise UserError(f"--crowd needs a stack without tenants. {_START_AFRESH}")
    with _without_wake(emulator), Progress(transient=True, disable=not sys.stdout.isatty()) as progress:
        task = progress.add_task("Making a week of history")

        def on_progress(done: int, total: int) -> None:
            if stopped():
                raise UserError(f"Stopped with the crowd half made. {_START_AFRESH}")
            progress.update(task, completed=done, total=total)

        scenario.fill(settings, clients, key, url, on_progress)


@contextmanager
def _without_wake(emulator: Emulator) -> Iterator[None]:
    """The stack's own wake would find the backdated retries overdue, and send them today."""
    events = emulator.client("events")
    schedules = [rule["Name"] for rule in events.list_rules()["Rules"] if rule.get("ScheduleExpression")]
    for name in schedules:
        events.disable_rule(Name=name)
    try:
        yield
    finally:
        for name in schedules:
            events.enable_rule(Name=name)
