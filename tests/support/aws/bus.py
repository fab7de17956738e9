"""The stack's event bus, with its rule and one more that collects Hookyard's reports."""

import json
import time
import uuid

from tests.support.aws.account import ACCOUNT, REGION, Refused

NAME = "bus"
_ENTRIES = 10
_REQUEST_BYTES = 1024 * 1024
_REQUIRED = ("Source", "DetailType", "Detail")


class Bus:
    def __init__(self, queues):
        self._queues = queues

    def takes(self, operation, request):
        entries = request.get("Entries", [])
        return operation == "put_events" and all(entry.get("EventBusName") == NAME for entry in entries)

    def call(self, _operation, request):
        entries = request["Entries"]
        size = sum(len(entry.get(name, "").encode()) for entry in entries for name in _REQUIRED)
        if len(entries) > _ENTRIES or size > _REQUEST_BYTES:
            raise Refused("ValidationException", f"{len(entries)} entries of {size} bytes are too much")
        results = [self._put(entry) for entry in entries]
        return {"FailedEntryCount": sum("ErrorCode" in result for result in results), "Entries": results}

    def _put(self, entry):
        if not all(entry.get(name) for name in _REQUIRED):
            return {"ErrorCode": "InvalidArgument", "ErrorMessage": f"{', '.join(_REQUIRED)} are required."}
        try:
            # The bus does not promise to keep a detail's text, so it is parsed and written anew.
            detail = json.loads(entry["Detail"])
        except ValueError:
            detail = None
        if not isinstance(detail, dict):
            return {"ErrorCode": "MalformedDetail", "ErrorMessage": "Detail is malformed."}
        at = entry["Time"].utctimetuple() if "Time" in entry else time.gmtime(time.time())
        event = {
            "version": "0",
            "id": str(uuid.uuid4()),
            "detail-type": entry["DetailType"],
            "source": entry["Source"],
            "account": ACCOUNT,
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", at),
            "region": REGION,
            "resources": entry.get("Resources", []),
            "detail": detail,
        }
        self._queues["reports" if entry["Source"] == "hookyard" else "ingest"].send(json.dumps(event))
        return {"EventId": event["id"]}
