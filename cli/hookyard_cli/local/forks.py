"""Workers for the emulator, as forks of a process that has imported the function's code.

Imports are most of a worker's start, and a burst starts dozens of workers. So one process imports the
libraries. It forks once for each function, and that fork imports the function's code and forks its workers.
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
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from typing import Any

_LIBRARIES = (
    "aws_lambda_powertools",
    "cryptography.x509",
    "jinja2",
    "msgspec",
    "pydantic.main",
    "requests",
)
_REQUEST_BYTES = 200_000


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
    """Runs this file as the process with the libraries. It and its forks end when this process does."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._libraries = _Parent(self._launch)
        self._functions: dict[tuple[str, ...], _Parent] = {}

    def start(self, command: list[str], *, cwd: str, env: dict[str, str], **_: object) -> Fork:
        """Called as ministack calls `Popen`, to run `python SCRIPT` with three pipes of text."""
        (their_stdin, stdin), *outputs = (os.pipe() for _ in range(4))
        theirs = [their_stdin, *(writing for _, writing in outputs)]
        try:
            pid = self._parent_for(env).fork([command[-1], cwd, env], theirs)
        finally:
            for descriptor in theirs:
                os.close(descriptor)
        return Fork(pid, stdin, *(reading for reading, _ in outputs))

    def _parent_for(self, env: dict[str, str]) -> "_Parent":
        # Changed code is in other folders, and so gets a new parent.
        function = env["AWS_LAMBDA_FUNCTION_NAME"], env["_LAMBDA_LAYERS_DIRS"]
        with self._lock:
            if function not in self._functions:
                self._functions[function] = _Parent(partial(self._libraries.fork, env))
            return self._functions[function]

    def _launch(self, descriptors: list[int]) -> None:
        command = [sys.executable, "-P", __file__, str(descriptors[0])]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=descriptors)


class _Parent:
    """A process that forks on request. `launch` starts it, given its end of a socket."""

    def __init__(self, launch: Callable[[list[int]], object]) -> None:
        self._launch, self._lock = launch, threading.Lock()
        self._channel = self._connect()

    def fork(self, request: object, descriptors: list[int]) -> int:
        """Returns the fork's pid. A parent that has died is replaced."""
        with self._lock:
            with suppress(OSError):
                return self._ask(request, descriptors)
            self._channel.close()
            self._channel = self._connect()
            return self._ask(request, descriptors)

    def _connect(self) -> socket.socket:
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self._launch([theirs.fileno()])
        return ours

    def _ask(self, request: object, descriptors: list[int]) -> int:
        socket.send_fds(self._channel, [json.dumps(request).encode()], descriptors)
        if not (pid := self._channel.recv(32)):
            raise ConnectionError("The process that forks workers has ended.")
        return int(pid)


def _fork_on_request(descriptor: int) -> tuple[Any, list[int]]:
    """Returns only in a fork, with the request and the descriptors that came with it."""
    gc.freeze()  # A collection would write to every object, and so make each fork copy them all.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # Nobody waits for the forks, and this leaves no zombies.
    with socket.socket(fileno=descriptor) as channel:
        while True:
            request, descriptors, *_ = socket.recv_fds(channel, _REQUEST_BYTES, 4)
            if not request:
                sys.exit()
            if not (pid := os.fork()):
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return json.loads(request), descriptors
            for each in descriptors:
                os.close(each)
            channel.sendall(str(pid).encode())


def _load_libraries() -> None:
    import boto3
    import botocore.session
    from botocore.hooks import EventAliaser

    for library in _LIBRARIES:
        importlib.import_module(library)
    # Each worker's session would parse megabytes of JSON again, and rename the same thousand events.
    botocore.session.create_loader = cache(botocore.session.create_loader)
    rename = EventAliaser(None)._alias_event_name  # type: ignore[arg-type, attr-defined]
    EventAliaser._alias_event_name = staticmethod(rename)  # type: ignore[attr-defined]
    session = boto3.Session("unused", "unused", region_name="us-east-1")
    for service in ("dynamodb", "secretsmanager", "sqs"):
        session.client(service)


def _load_function() -> None:
    for folder in os.environ["_LAMBDA_LAYERS_DIRS"].split(os.pathsep):
        sys.path[:0] = folder, f"{folder}/python"
    handler = os.environ["_HANDLER"].rpartition(".")[0]
    # A worker's stdout carries its answers, so the logger must find stderr in its place.
    # If the code is broken, each worker meets the error again and reports it.
    with redirect_stdout(sys.stderr), suppress(Exception):
        importlib.import_module(handler)
        # Each worker runs this one module again, so that it has state and random numbers of its own.
        del sys.modules[handler]
        # The functions would import this at their first send, in every worker.
        importlib.import_module("hookyard.transports.http.sender")


def _set_environment(environment: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(environment)


def main() -> None:
    gc.disable()
    _load_libraries()
    environment, [channel] = _fork_on_request(int(sys.argv[1]))
    # This is now the parent of one function's workers.
    _set_environment(environment)
    _load_function()
    (script, folder, environment), (*streams, _lifeline) = _fork_on_request(channel)
    # This is now a worker.
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.chdir(folder)
    _set_environment(environment)
    gc.enable()
    runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    main()
