"""Workers for the emulator, as forks of a process that has imported the functions' libraries.

Those imports are most of a worker's start, and a burst starts dozens of workers. The functions' own code
and the layer are still imported by each.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection

_LIBRARIES = (
    "aws_lambda_powertools",
    "cryptography.x509",
    "jinja2",
    "msgspec",
    "pydantic.main",
    "requests",
)


class Fork:
    """As much of `subprocess.Popen` as ministack uses. A fork is no child of ours, so it has no exit code."""

    def __init__(self, pid: int, stdin: int, stdout: int, stderr: int, lifeline: int) -> None:
        self.pid = pid
        self.stdin = os.fdopen(stdin, "w", buffering=1)
        self.stdout, self.stderr = os.fdopen(stdout), os.fdopen(stderr)
        # Nothing is written to this pipe, so it is readable only once the fork has ended.
        self._lifeline = Connection(lifeline, writable=False)

    def poll(self) -> int | None:
        return 0 if self._lifeline.poll() else None

    def wait(self, timeout: float) -> None:
        if not self._lifeline.poll(timeout):
            raise subprocess.TimeoutExpired("a worker", timeout)

    def terminate(self) -> None:
        self._signal(signal.SIGTERM)

    def kill(self) -> None:
        self._signal(signal.SIGKILL)

    def _signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


class Forker:
    """Runs this file as the process that forks. That process ends when this one does."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._launch()

    def start(self, command: list[str], *, cwd: str, env: dict[str, str], **_: object) -> Fork:
        """Called as ministack calls `Popen`, to run `python SCRIPT` with three pipes of text."""
        (their_stdin, stdin), *outputs = (os.pipe() for _ in range(4))
        theirs = [their_stdin, *(writing for _, writing in outputs)]
        with self._lock:
            if self._process.poll() is not None:
                self._launch()
            socket.send_fds(self._channel, [b"."], theirs)
            pid = int(self._channel.recv(32))
        for descriptor in theirs:
            os.close(descriptor)
        fork = Fork(pid, stdin, *(reading for reading, _ in outputs))
        print(json.dumps([command[-1], cwd, env]), file=fork.stdin)
        return fork

    def _launch(self) -> None:
        self._channel, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs.fileno())


def _fork_on_request() -> list[int]:
    """Returns only in a fork, with its ends of the pipes."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Nobody waits for the forks, and this leaves no zombies.
    with socket.socket(fileno=os.dup(0)) as channel:
        while pipes := socket.recv_fds(channel, 1, 4)[1]:
            if not (pid := os.fork()):
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return pipes
            for descriptor in pipes:
                os.close(descriptor)
            channel.sendall(str(pid).encode())
    sys.exit()


def _load_libraries() -> None:
    import boto3
    from botocore.loaders import JSONFileLoader

    for library in _LIBRARIES:
        importlib.import_module(library)
    # Each worker's first clients would parse megabytes of JSON about these services again.
    JSONFileLoader.load_file = staticmethod(cache(JSONFileLoader().load_file))  # type: ignore[method-assign]
    session = boto3.Session("unused", "unused", region_name="us-east-1")
    for service in ("dynamodb", "secretsmanager", "sqs"):
        session.client(service)
    gc.freeze()


def main() -> None:
    _load_libraries()
    *streams, _lifeline = _fork_on_request()
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    script, folder, environment = json.loads(sys.stdin.readline())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    main()
