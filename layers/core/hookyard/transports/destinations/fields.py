"""Validating a webhook's `destination`, on save and again at each send."""

import re
from typing import TypedDict

from hookyard.aws.settings import Settings
from hookyard.models.errors import FieldError, Invalid, invalid
from hookyard.models.webhooks import Destination, DestinationType, Webhook

# The region becomes part of a host name, so it may only look like one of AWS's.
_PLACE = r"[a-z]{2}(?:-[a-z]{1,12}){1,2}-[0-9]{1,2}:[0-9]{12}"
_START = r"arn:aws(?:-cn|-us-gov)?"
_ARNS = {
    "sqs": (
        re.compile(rf"{_START}:sqs:{_PLACE}:[\w-]{{1,80}}(?:\.fifo)?", re.ASCII),
        "a queue's ARN, such as arn:aws:sqs:eu-west-1:111122223333:orders",
    ),
    "eventbridge": (
        re.compile(rf"{_START}:events:{_PLACE}:event-bus/[\w.-]{{1,256}}", re.ASCII),
        "a bus's ARN, such as arn:aws:events:eu-west-1:111122223333:event-bus/orders",
    ),
}
_ROLE = re.compile(rf"{_START}:iam::[0-9]{{12}}:role/(?:[!-~]{{1,510}}/)?[\w+=,.@-]{{1,64}}", re.ASCII)


class DestinationFields(TypedDict):
    type: DestinationType
    arn: str
    role_arn: str


def checked(given: DestinationFields, external_id: str, settings: Settings) -> Destination:
    destination = Destination(given["type"], given["arn"].strip(), given["role_arn"].strip(), external_id)
    if destination.type not in _ARNS:
        raise invalid("destination.type", f"must be {' or '.join(_ARNS)}")
    pattern, wanted = _ARNS[destination.type]
    errors = []
    if destination.type == "eventbridge" and ":event-busv2/" in destination.arn:
        classic = "names an event-busv2, and only the classic kind of bus, event-bus/NAME, is supported"
        errors.append(FieldError("destination.arn", classic))
    elif not pattern.fullmatch(destination.arn):
        errors.append(FieldError("destination.arn", f"must be {wanted}"))
    if not _ROLE.fullmatch(destination.role_arn):
        example = "arn:aws:iam::111122223333:role/webhooks"
        errors.append(FieldError("destination.role_arn", f"must be a role's ARN, such as {example}"))
    if errors := errors or refusals(destination, settings):
        raise Invalid(*errors)
    return destination


def refusals(destination: Destination, settings: Settings) -> list[FieldError]:
    """Why it is not allowed. In the stack's own account a tenant could reach the operator's bus or queues."""
    if not settings.allow_destinations or not settings.account_id:
        return [FieldError("destination", "is not offered here; an operator can set AllowDestinations")]
    return [
        FieldError(f"destination.{name}", "may not be in the sender's own AWS account", "refused")
        for name, arn in (("arn", destination.arn), ("role_arn", destination.role_arn))
        if arn.split(":")[4] == settings.account_id
    ]


def check_settings(webhook: Webhook, destination: Destination) -> None:
    """What only means something to an HTTP receiver is refused, so that nobody relies on it."""
    for_http = {
        "headers": webhook.header_names,
        "basic_auth": webhook.basic_auth,
        "oauth2": webhook.oauth2,
        "client_certificate": webhook.client_certificate,
        "ca": webhook.ca,
        "require_verification": webhook.require_verification,
    }
    errors = [
        FieldError(name, "cannot be used with a destination") for name, used in for_http.items() if used
    ]
    if destination.type == "eventbridge" and webhook.transform and webhook.transform.format == "form":
        errors.append(FieldError("transform.format", "must be json for a bus"))
    if errors:
        raise Invalid(*errors)
