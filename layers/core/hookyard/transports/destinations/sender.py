"""Send one message to a destination. Whatever AWS does, the result is a value."""

import json
import threading
import time
from contextlib import suppress
from functools import lru_cache
from typing import Any

from hookyard.aws.clients import AWS_ERRORS
from hookyard.models.errors import Invalid
from hookyard.models.webhooks import Destination
from hookyard.services import Yard
from hookyard.transports.deadlines import milliseconds_since
from hookyard.transports.destinations import causes, fields, messages
from hookyard.transports.destinations.causes import Refused
from hookyard.transports.destinations.roles import Roles
from hookyard.transports.transport import Outcome, Request

_roles_of = lru_cache(maxsize=1)(Roles)
_lock = threading.Lock()


def get_ready(yard: Yard, tenant_id: str, destination: Destination, timeout: float) -> None:
    """Assume its role now, and make its client. If that fails, `send` says why."""
    with suppress(Refused), _roles_for(yard, destination).client(destination, tenant_id, timeout):
        pass


def send(yard: Yard, tenant_id: str, destination: Destination, request: Request, event_type: str) -> Outcome:
    started = time.monotonic()
    try:
        receipt = _send(yard, tenant_id, destination, request, event_type)
    except Refused as refusal:
        return Outcome(
            refusal.status,
            refusal.cause,
            milliseconds_since(started),
            refusal.reply.encode(errors="replace"),
            timed_out=refusal.timed_out,
            ours=refusal.ours,
        )
    return Outcome(200, None, milliseconds_since(started), json.dumps(receipt).encode())


def _send(
    yard: Yard, tenant_id: str, destination: Destination, request: Request, event_type: str
) -> dict[str, str]:
    roles = _roles_for(yard, destination)
    try:
        with roles.client(destination, tenant_id, request.timeout) as client:
            return _call(client, destination, request, event_type)
    except AWS_ERRORS as error:
        refusal = causes.of_sending(error, destination)
        if refusal.status in (400, 403):
            roles.doubt(destination, request.timeout)
        raise refusal from None


def _roles_for(yard: Yard, destination: Destination) -> Roles:
    # Checked again here, since a table can be restored into another account, and the setting can change.
    if refusals := fields.refusals(destination, yard.settings):
        raise Refused(str(Invalid(*refusals)))
    with _lock:
        return _roles_of(yard)


def _call(client: Any, destination: Destination, request: Request, event_type: str) -> dict[str, str]:
    if destination.type == "sqs":
        return {"MessageId": client.send_message(**messages.queue_message(destination, request))["MessageId"]}
    [entry] = client.put_events(Entries=[messages.bus_entry(destination, request, event_type)])["Entries"]
    # The bus answers 200 even when it refused the entry.
    if code := entry.get("ErrorCode"):
        raise causes.of_code(code, entry.get("ErrorMessage", ""), None, destination)
    return {"EventId": entry["EventId"]}
