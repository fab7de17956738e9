"""moto's queues without the HTTP in between."""

from botocore import xform_name
from botocore.exceptions import ClientError
from moto.core import DEFAULT_ACCOUNT_ID
from moto.sqs import sqs_backends
from moto.sqs.exceptions import ReceiptHandleIsInvalid

from tests.support.stack import REGION


class DirectQueues:
    def __init__(self, client, monkeypatch):
        self.backend = sqs_backends[DEFAULT_ACCOUNT_ID][REGION]
        monkeypatch.setattr(client, "_make_api_call", self._call)
        # Slow, and no message here nears its 14 days.
        monkeypatch.setattr(type(self.backend), "is_message_valid_based_on_retention_period", lambda *_: True)

    def _call(self, name, request):
        try:
            return getattr(self, f"_{xform_name(name)}")(request["QueueUrl"].rpartition("/")[2], request)
        except ReceiptHandleIsInvalid:
            raise ClientError({"Error": {"Code": "ReceiptHandleIsInvalid"}}, name) from None

    def _send_message(self, queue, request):
        self.backend.send_message(queue, request["MessageBody"], delay_seconds=request.get("DelaySeconds"))

    def _send_message_batch(self, queue, request):
        assert 1 <= len(request["Entries"]) <= 10
        for entry in request["Entries"]:
            self._send_message(queue, entry)
        return {"Successful": [{"Id": entry["Id"]} for entry in request["Entries"]]}

    def _receive_message(self, queue, request):
        hidden_for = self.backend.queues[queue].visibility_timeout
        messages = [
            {
                "MessageId": message.id,
                "ReceiptHandle": message.receipt_handle,
                "Body": message.body,
                "Attributes": {"SentTimestamp": str(message.sent_timestamp)},
            }
            for message in self.backend.receive_message(queue, request["MaxNumberOfMessages"], 0, hidden_for)
        ]
        return {"Messages": messages}

    def _change_message_visibility(self, queue, request):
        self.backend.change_message_visibility(queue, request["ReceiptHandle"], request["VisibilityTimeout"])

    def _delete_message_batch(self, queue, request):
        self.backend.delete_message_batch(queue, request["Entries"])
