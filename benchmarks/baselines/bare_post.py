"""The floor: a POST with an HMAC on a kept connection, and nothing stored."""

import hmac
import os
import time
from http.client import HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

url = urlsplit(os.environ["RECEIVER_URL"])
connection = HTTPSConnection(url.netloc)


def handle(event: dict[str, Any], context: object) -> None:
    for text in event["payloads"]:
        body, now = text.encode(), str(int(time.time()))
        signature = hmac.digest(b"secret", f"{now}.".encode() + body, "sha256").hex()
        headers = {"Content-Type": "application/json", "Timestamp": now, "Signature": signature}
        connection.request("POST", url.path, body, headers)
        connection.getresponse().read()
