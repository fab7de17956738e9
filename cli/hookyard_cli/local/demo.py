"""The demo: a tenant, a webhook to a built-in receiver, and one verified request on each start."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import requests

from hookyard_cli.listener import Listener, Received
from hookyard_cli.local.report import note, say
from hookyard_cli.terminal import UserError

TENANT = "/v1/tenants/demo"
EVENT = {"type": "order.paid", "data": {"order": 1042, "total": "19.90"}}


class Demo:
    def __init__(self, url: str, operator_key: str, folder: Path) -> None:
        self._url = url
        self._key = operator_key
        self._record = folder / "demo.json"
        self._first_start = not self._record.exists()
        self._webhook_path: str | None = None

    @contextlib.contextmanager
    def receiver(self) -> Iterator[None]:
        """Run the built-in receiver, with the demo's webhook pointing at it."""
        known = {} if self._first_start else json.loads(self._record.read_text())
        try:
            listener = Listener(known.get("port", 0), None, 200, self._show)
        except UserError:
            listener = Listener(0, None, 200, self._show)
        with listener:
            webhook_id = self._create(listener) if self._first_start else known["webhook"]
            path = f"{TENANT}/webhooks/{webhook_id}"
            # A webhook that the user has deleted, or has pointed elsewhere, is left as it is.
            if webhook := self._call("GET", path, allow=404):
                listener.secret = self._call("GET", f"{path}/secret")["secret"]
                if known and webhook["url"] == f"http://127.0.0.1:{known['port']}" != listener.url:
                    webhook = self._call("PATCH", path, {"url": listener.url})
                self._webhook_path = path if webhook["url"] == listener.url else None
            self._record.write_text(json.dumps({"webhook": webhook_id, "port": listener.port}))
            yield

    def send(self) -> None:
        """Later starts send a test, which leaves the history as the user left it."""
        if self._first_start:
            self._call("POST", f"{TENANT}/events", EVENT)
        elif self._webhook_path:
            self._call("POST", f"{self._webhook_path}/test")

    def show_next_steps(self) -> None:
        link = self._call("POST", f"{TENANT}/portal-links", {}, allow=404)
        if not link:
            return
        curl = f'curl -H "Authorization: Bearer $HOOKYARD_KEY" {self._url}{TENANT}'
        say(
            f"  Portal        {link['url']}",
            f"  Console       {self._call('POST', '/v1/portal-links', {})['url']}",
            "",
            "Try it from another terminal:",
            f"  export HOOKYARD_KEY={self._key}",
            f"  {curl}/events -H 'Content-Type: application/json' -d '{json.dumps(EVENT)}'",
            f"  {curl}/events",
        )

    def _create(self, listener: Listener) -> int:
        self._call("POST", "/v1/tenants", {"id": "demo", "name": "Demo"}, allow=409)
        webhook = {"url": listener.url, "name": "Built-in receiver", "events": ["*"]}
        return int(self._call("POST", f"{TENANT}/webhooks", webhook)["id"])

    def _call(self, method: str, path: str, body: object = None, allow: int = 0) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {self._key}"}
        answer = requests.request(method, self._url + path, json=body, headers=headers, timeout=60)
        if answer.status_code == allow:
            return {}
        if not answer.ok:
            raise UserError(
                f"The demo's {method} {path} got {answer.status_code} {answer.text}. --no-demo skips it."
            )
        return dict(answer.json())

    def _show(self, received: Received) -> None:
        if received.verified:
            body = received.body.decode(errors="replace")
            note(f"verified   the demo receiver checked the signature of {body[:200]}", "bold green")
        elif received.problem:
            note(f"refused    the demo receiver: {received.problem}", "red")
