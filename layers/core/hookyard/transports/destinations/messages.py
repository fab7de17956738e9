"""A webhook's request as a call to SQS or EventBridge."""

import hashlib
from dataclasses import replace
from typing import Any

from hookyard.models.errors import Unsendable
from hookyard.models.webhooks import Destination
from hookyard.transports.transport import Request

SOURCE = "hookyard"


def body_for(destination: Destination, body: bytes) -> bytes:
    """Before it is signed. Raises Unsendable."""
    if destination.type == "eventbridge" and not body.startswith(b"{"):
        raise Unsendable("a bus takes only a JSON object, and the transform made something else")
    # The only characters that JSON may hold and SQS refuses. They can only be within a string.
    return body.replace("\ufffe".encode(), rb"\ufffe").replace("\uffff".encode(), rb"\uffff")


def request_for(destination: Destination, request: Request) -> Request:
    """With only the headers that go along. A bus has no place for any."""
    headers = {name: value for name, value in request.headers.items() if name.startswith("webhook-")}
    return replace(request, headers=headers if destination.type == "sqs" else {})


def queue_message(destination: Destination, request: Request) -> dict[str, Any]:
    _, partition, _, region, account, name = destination.arn.split(":")
    domain = "amazonaws.com.cn" if partition == "aws-cn" else "amazonaws.com"
    message = {
        "QueueUrl": f"https://sqs.{region}.{domain}/{account}/{name}",
        "MessageBody": request.body.decode(),
        "MessageAttributes": {
            header: {"DataType": "String", "StringValue": value} for header, value in request.headers.items()
        },
    }
    if name.endswith(".fifo"):
        # Not the event's id, by which SQS would drop a resend in silence.
        attempt = hashlib.sha256(request.headers["webhook-signature"].encode()).hexdigest()
        message |= {"MessageGroupId": request.headers["webhook-id"], "MessageDeduplicationId": attempt}
    return message


def bus_entry(destination: Destination, request: Request, event_type: str) -> dict[str, str]:
    return {
        "EventBusName": destination.arn,
        "Source": SOURCE,
        "DetailType": event_type,
        "Detail": request.body.decode(),
    }
