"""What `hookyard dev` shows: a line for each attempt, each error and each mail."""

import contextlib
import json
import time
from datetime import datetime
from typing import Any

import requests
from rich.console import Console
from rich.text import Text

from hookyard_cli.terminal import plain

_STYLES = {"delivered": "green", "retrying": "yellow", "failed": "red"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Stop printing. By default rich would end the calling thread, and with it the reading of the log."""
        self.quiet = True


_console = _Console(soft_wrap=True)


def say(*lines: str, style: str = "") -> None:
    # The terminal may have been closed, and the stack must still stop in order.
    with contextlib.suppress(OSError):
        _console.print(Text("\n".join(map(plain, lines)), style=style))


def note(line: str, style: str = "") -> None:
    say(f"{time.strftime('%H:%M:%S')}  {line}", style=style)


def show_log_line(line: str) -> None:
    """Show a line of the emulator's output, if a person would want to see it."""
    try:
        record = json.loads(line)
    except ValueError:
        if " ERROR " in line or "ESM: Lambda" in line:
            note(line.strip(), "red")
        return
    if not isinstance(record, dict):
        return
    if record.get("message") == "attempt":
        note(describe_attempt(record), _STYLES.get(record.get("status", ""), ""))
    elif record.get("level") in ("WARNING", "ERROR"):
        cause = record.get("reason") or record.get("exception", "").strip().rpartition("\n")[2]
        summary = ": ".join(
            str(part) for part in (record.get("service"), record.get("message"), cause) if part
        )
        note(summary, "red" if record["level"] == "ERROR" else "yellow")


def describe_attempt(record: dict[str, Any]) -> str:
    outcome = " ".join(str(part) for part in (record.get("status_code"), record.get("error")) if part)
    line = (
        f"{record['status']:<9}  {record['tenant']} webhook {record['webhook_id']}  {record['type']}  "
        f"{record['event_id']}  attempt {record['attempt']}: {outcome} ({record['duration_ms']} ms)"
    )
    if due := record.get("next_attempt_at"):
        moment = due if isinstance(due, int | float) else datetime.fromisoformat(due).timestamp()
        line += time.strftime(", next at %H:%M:%S", time.localtime(moment))
    return line


class Mailbox:
    """The mail that the emulator's SES has taken since this was made."""

    def __init__(self, endpoint: str) -> None:
        self._url = f"{endpoint}/_ministack/ses/messages"
        self._shown = len(self._all())

    def show_new(self) -> None:
        mails = self._all()
        for mail in mails[self._shown :]:
            note(f"mail to {', '.join(mail['To'])}: {mail['Subject']}", "cyan")
            say(*(f"          {line}" for line in mail["BodyText"].splitlines()), style="dim")
        self._shown = max(self._shown, len(mails))

    def _all(self) -> list[dict[str, Any]]:
        try:
            by_account = requests.get(self._url, timeout=5).json()["messages"]
        except requests.RequestException:
            return []
        return [mail for mails in by_account.values() for mail in mails]
