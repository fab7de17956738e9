"""`hookyard dev`, run as a user would run it, for the end-to-end tests."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import psutil
import requests

from hookyard_cli.local import emulator

HOOKYARD = str(Path(sys.executable).with_name("hookyard"))


def wait_for(condition, what="the condition", timeout=60):
    """Return the first true value of `condition()`."""
    began = asked = time.monotonic()
    while not (value := condition()):
        now = time.monotonic()
        assert now < began + timeout, f"Waited {timeout} s for {what}."
        # Asking the stack takes CPU from the work that is awaited, so a costly question is asked less often.
        time.sleep(min(2, 0.05 + 4 * (now - asked)))
        asked = time.monotonic()
    return value


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Api(requests.Session):
    """A requests session that takes paths and sends a key: `api.post("/v1/tenants", json=...)`."""

    def __init__(self, url, key):
        super().__init__()
        self.url = url
        self.trust_env = False
        if key:
            self.headers["Authorization"] = f"Bearer {key}"

    def request(self, method, url, **options):
        return super().request(
            method, self.url + url if url.startswith("/") else url, **{"timeout": 60} | options
        )


class LocalStack:
    """Use it in a `with` block. `flags` go to `hookyard dev`, and its data is kept under `folder`.

    Once started it has `url`, `operator_key`, `aws_endpoint`, `bus` and `api`, the operator's `Api`.
    """

    def __init__(self, folder, *flags, demo=False, port=0, env=None, command=HOOKYARD):
        self.folder = Path(folder)
        self.data = self.folder / ".hookyard"
        self.state_home = self.folder / "state"
        """Its XDG_STATE_HOME, where the certificate of `listen --tls` is."""
        self.flags = [*map(str, flags), *([] if demo else ["--no-demo"])]
        self.port = port
        self.env = env
        self.command = command
        self.process = None

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        ready = self.data / "dev.json"
        ready.unlink(missing_ok=True)
        with (self.folder / "output.txt").open("w") as output:
            self.process = subprocess.Popen(
                [self.command, "dev", "--port", str(self.port), *self.flags],
                cwd=self.folder,
                env={**(self.env or os.environ), "XDG_STATE_HOME": str(self.state_home)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            wait_for(lambda: ready.exists() or self.process.poll() is not None, "the local stack", 180)
            assert ready.exists(), self.output
        except BaseException:
            self.stop()
            raise
        details = json.loads(ready.read_text())
        self.url, self.operator_key = details["url"], details["operator_key"]
        self.aws_endpoint, self.bus = details["aws_endpoint"], details["bus"]
        self.api = self.caller(self.operator_key)
        return self

    def stop(self, how=signal.SIGINT):
        """Stop it as Ctrl-C does, and return its exit code."""
        self.process.send_signal(how)
        return self.process.wait(60)

    def restart(self):
        """Come back on the same data. Unless `port` is set, the URL changes."""
        self.stop()
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def caller(self, key):
        """An `Api` that sends another key, or none."""
        return Api(self.url, key)

    def client(self, service):
        """A boto3 client for the emulator, with every permission."""
        return emulator.client(service, self.aws_endpoint)

    @cached_property
    def outputs(self):
        """The stack's outputs, such as TableName and RejectedQueue."""
        [stack] = self.client("cloudformation").describe_stacks(StackName="hookyard")["Stacks"]
        return {output["OutputKey"]: output["OutputValue"] for output in stack["Outputs"]}

    @property
    def output(self):
        """What it has printed since it last started."""
        return (self.folder / "output.txt").read_text()

    @property
    def log(self):
        """All that the functions and the emulator have logged since it last started."""
        return (self.data / "stack.log").read_text()

    def wait_for_output(self, text):
        try:
            wait_for(lambda: text in self.output, repr(text))
        except AssertionError as error:
            error.add_note(self.output)
            raise

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def worker_pids(self, function=None):
        """The process ids of this stack's function workers, or of one function's, such as "deliver"."""
        pids = []
        for child in self.children():
            # A worker runs in the folder of its function's code.
            with suppress(psutil.Error, FileNotFoundError):
                if any(Path(child.cwd()).glob(f"hookyard_{function or '*'}/handler.py")):
                    pids.append(child.pid)
        return pids
