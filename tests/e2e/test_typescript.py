"""Types that are generated from the OpenAPI document let ordinary calls compile."""

import json
import re
import subprocess

import pytest

from hookyard_api.native.openapi import document
from hookyard_cli import project

pytestmark = pytest.mark.release

PACKAGES = ["openapi-typescript@7", "openapi-fetch@0", "typescript@5"]
TENANT = "/v1/tenants/{tenant}"
WEBHOOK = TENANT + "/webhooks/{id}"
ORDINARY = [
    ("patch", WEBHOOK, {"state": "paused"}),
    ("patch", WEBHOOK, {"filter": None, "basic_auth": {"username": "me"}}),
    ("post", TENANT + "/webhooks", {"url": "https://example.com/hook", "events": ["*"]}),
    ("post", WEBHOOK + "/rotate-secret", {}),
    ("post", WEBHOOK + "/recover", {"since": "2026-01-05"}),
    ("post", "/v1/tenants", {"id": "acme"}),
    ("patch", TENANT, {"limits": {"rate": 5}, "metadata": {"plan": "pro"}}),
    ("post", TENANT + "/keys", {"role": "admin"}),
    ("post", TENANT + "/portal-links", {}),
    ("post", TENANT + "/events", {"type": "order.paid", "data": {"id": 42}}),
    ("post", TENANT + "/events/batch", {"events": [{"type": "order.paid", "data": [1]}]}),
    ("post", "/v1/event-types", {"name": "order.paid"}),
]
WRONG = [
    ("patch", WEBHOOK, {"state": "asleep"}),
    ("post", TENANT + "/webhooks", {"url": "https://a.example"}),
]


def declaration(method, path, body):
    kind = f'NonNullable<paths["{path}"]["{method}"]["requestBody"]>["content"]["application/json"]'
    return f"({json.dumps(body)}) satisfies {kind};"


def test_ordinary_calls_compile_as_written_and_wrong_ones_do_not(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr

    manual = (project.ROOT / "docs" / "api.md").read_text()
    lines = [
        re.search(r"```ts\n(.*?)```", manual, re.DOTALL)[1],
        *(declaration(*call) for call in ORDINARY),
        *(f"// @ts-expect-error\n{declaration(*call)}" for call in WRONG),
    ]
    (tmp_path / "calls.ts").write_text("\n".join(lines))
    (tmp_path / "openapi.json").write_text(document())
    (tmp_path / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", *PACKAGES)
    run("node_modules/.bin/openapi-typescript", "openapi.json", "-o", "hookyard.d.ts")
    run("node_modules/.bin/tsc", "--strict", "--noEmit", "--module", "nodenext", "calls.ts")
