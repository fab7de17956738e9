"""The time from a publish to its arrival, on `hookyard dev` as a user runs it."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import requests

from benchmarks import payloads
from benchmarks.rig import Rig
from benchmarks.worker import BenchmarkFailed

_WARM_UP = 20
_EVENTS = 300
_GAP_SECONDS = 0.1
_PATIENCE = 120


def measure(rig: Rig) -> dict[str, float]:
    with _local_stack(rig) as details, requests.Session() as session:
        session.trust_env = False
        session.headers["Authorization"] = f"Bearer {details['operator_key']}"

        def post(path: str, **fields: object) -> Any:
            response = session.post(f"{details['url']}/v1/tenants{path}", json=fields, timeout=_PATIENCE)
            response.raise_for_status()
            return response.json()

        def delays(count: int) -> list[float]:
            started = {}
            for order in map(json.loads, rig.orders(count)):
                now = time.time()
                started[post("/acme/events", type=payloads.TYPE, data=order)["id"]] = now
                time.sleep(max(0, now + _GAP_SECONDS - time.time()))
            return [
                1000 * (each.at - started[each.id]) for each in rig.receiver.expect([*started], _PATIENCE)
            ]

        post("", id="acme")
        post("/acme/webhooks", url=rig.receiver.url(), events=["*"])
        delays(_WARM_UP)
        ms = delays(_EVENTS)
    return {"delay_ms_median": median(ms), "delay_ms_p99": quantiles(ms, n=100, method="inclusive")[98]}


@contextmanager
def _local_stack(rig: Rig) -> Iterator[dict[str, str]]:
    data = rig.folder / "local-stack"
    flags = ["--port", "0", "--no-demo", "--data", str(data), "--ca-bundle", str(rig.receiver.ca_file)]
    command = [str(Path(sys.executable).with_name("hookyard")), "dev", *flags]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + _PATIENCE
            while not (data / "dev.json").exists():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise BenchmarkFailed("the local stack did not start")
                time.sleep(0.1)
            yield json.loads((data / "dev.json").read_text())
        finally:
            process.terminate()
