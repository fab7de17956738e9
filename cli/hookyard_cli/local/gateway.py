"""Stands in for API Gateway, whose routes the emulator does not create.

Each request becomes a payload-2.0 event and invokes the deployed function, under its own role.
"""

import asyncio
import base64
import json
import socket
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self
from urllib.parse import parse_qsl, unquote

from botocore.exceptions import BotoCoreError, ClientError
from hypercorn.asyncio import serve
from hypercorn.config import Config

from hookyard_cli.local.report import say

_MAX_PAYLOAD = 6 * 1024 * 1024  # Lambda's limit, which comes before the gateway's own
_MAX_INVOCATIONS = 12  # each one that runs at the same time is a process
_TEXT_TYPES = ("text/", "application/json", "application/xml", "application/javascript")
Answer = tuple[int, list[tuple[str, str]], bytes]


def route_for(path: str, routes: dict[str, str]) -> str:
    """The most specific of `routes` that takes `path`."""
    greedy = [r for r in routes if r.endswith("{proxy+}") and path.startswith(r.removesuffix("{proxy+}"))]
    return path if path in routes else max(greedy, key=len, default="$default")


def to_event(
    method: str, path: str, query: str, header_list: list[tuple[str, str]], body: bytes, route: str
) -> dict[str, Any]:
    """`path` is as the client sent it. The function gets it percent-decoded, as it does on AWS."""
    path = unquote(path)
    headers = _joined([(name, value) for name, value in header_list if name != "cookie"])
    headers |= {"x-forwarded-for": "127.0.0.1", "x-forwarded-proto": "http"}
    route_key = route if route == "$default" else f"ANY {route}"
    event: dict[str, Any] = {
        "version": "2.0",
        "routeKey": route_key,
        "rawPath": path,
        "rawQueryString": query,
        "headers": headers,
        "isBase64Encoded": False,
        "requestContext": {
            "accountId": "000000000000",
            "apiId": "local",
            "domainName": headers.get("host", ""),
            "domainPrefix": "local",
            "http": {
                "method": method,
                "path": path,
                "protocol": "HTTP/1.1",
                "sourceIp": "127.0.0.1",
                "userAgent": headers.get("user-agent", ""),
            },
            "requestId": str(uuid.uuid4()),
            "routeKey": route_key,
            "stage": "$default",
            "time": time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime()),
            "timeEpoch": int(time.time() * 1000),
        },
    }
    if cookies := [c.strip() for name, value in header_list if name == "cookie" for c in value.split(";")]:
        event["cookies"] = cookies
    if query:
        event["queryStringParameters"] = _joined(parse_qsl(query, keep_blank_values=True))
    if body:
        event["body"], event["isBase64Encoded"] = _body(body, headers.get("content-type", ""))
    return event


def _joined(pairs: list[tuple[str, str]]) -> dict[str, str]:
    joined: dict[str, str] = {}
    for name, value in pairs:
        joined[name] = f"{joined[name]},{value}" if name in joined else value
    return joined


def _body(body: bytes, content_type: str) -> tuple[str, bool]:
    """The content type decides, not the bytes. So text that is not UTF-8 arrives damaged."""
    if content_type.lower().startswith(_TEXT_TYPES):
        return body.decode(errors="replace"), False
    return base64.b64encode(body).decode(), True


def to_answer(result: dict[str, Any]) -> Answer:
    headers = [(name, str(value)) for name, value in (result.get("headers") or {}).items()]
    headers += [("set-cookie", cookie) for cookie in result.get("cookies") or []]
    body = result.get("body") or ""
    content = base64.b64decode(body) if result.get("isBase64Encoded") else body.encode()
    return result["statusCode"], headers, content


def _refusal(status: int, message: str) -> Answer:
    return status, [("content-type", "application/json")], json.dumps({"message": message}).encode()


class Gateway:
    """Serves on `listener` inside a `with` block."""

    def __init__(self, listener: socket.socket, lambda_client: Any, routes: dict[str, str]) -> None:
        self._lambda = lambda_client
        self._routes = routes
        self._config = Config()
        self._config.bind = [f"fd://{listener.detach()}"]
        self._config.errorlog = None
        self._config.include_server_header = False
        self._config.keep_alive_timeout = 75
        self._config.graceful_timeout = 1
        self._invocations = ThreadPoolExecutor(_MAX_INVOCATIONS)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._invocations.shutdown(wait=False, cancel_futures=True)

    def _serve(self) -> None:
        asyncio.run(
            serve(self._app, self._config, shutdown_trigger=lambda: asyncio.to_thread(self._stop.wait))
        )

    async def _app(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            return
        body = bytearray()
        while True:
            message = await receive()
            if message["type"] == "http.disconnect":
                return
            # The rest of an oversized body is still read, or the client would not see the answer.
            if len(body) <= _MAX_PAYLOAD:
                body += message["body"]
            if not message.get("more_body"):
                break
        loop = asyncio.get_running_loop()
        status, headers, content = await loop.run_in_executor(self._invocations, self._invoke, scope, body)
        if status not in (204, 304):
            headers = [pair for pair in headers if pair[0].lower() != "content-length"]
            headers.append(("content-length", str(len(content))))
        encoded = [(name.encode(), value.encode()) for name, value in headers]
        await send({"type": "http.response.start", "status": status, "headers": encoded})
        await send({"type": "http.response.body", "body": content})

    def _invoke(self, scope: Any, body: bytearray) -> Answer:
        path, query = scope["raw_path"].decode("latin-1"), scope["query_string"].decode("latin-1")
        headers = [(name.decode().lower(), value.decode("latin-1")) for name, value in scope["headers"]]
        route = route_for(path, self._routes)
        event = to_event(scope["method"], path, query, headers, bytes(body), route)
        payload = json.dumps(event, ensure_ascii=False).encode()
        if len(payload) > _MAX_PAYLOAD:
            return _refusal(413, "Request Entity Too Large")
        try:
            invocation = self._lambda.invoke(FunctionName=self._routes[route], Payload=payload)
            result = json.load(invocation["Payload"])
        except (BotoCoreError, ClientError):
            return _refusal(503, "Service Unavailable")
        if "FunctionError" in invocation:
            say(f"{scope['method']} {path} crashed its function: {result.get('errorMessage')}", style="red")
            return _refusal(500, "Internal Server Error")
        return to_answer(result)
