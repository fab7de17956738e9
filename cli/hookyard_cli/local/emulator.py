"""Starts and stops the AWS emulator, and makes clients that can reach nothing else."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import IO, Any, Self

import boto3
from botocore.config import Config

REGION = "us-east-1"
# All that the emulator and the functions get of the user's environment: no credentials, profile or proxy.
_INHERITED = ("PATH", "LANG", "LC_ALL", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "TZ")
OWN_AWS_SETTINGS = {
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "BOTO_CONFIG": os.devnull,
    "AWS_EC2_METADATA_DISABLED": "true",
    "NO_PROXY": "*",
}


@cache
def _session() -> boto3.Session:
    return boto3.Session("test", "test", region_name=REGION)


def client(service: str, endpoint: str) -> Any:
    config = Config(proxies={}, retries={"total_max_attempts": 1}, read_timeout=60, max_pool_connections=32)
    return _session().client(service, endpoint_url=endpoint, config=config)  # type: ignore[call-overload]


class Emulator:
    """Runs inside a `with` block, keeping its state in `folder`. `on_line` is given all that it logs."""

    def __init__(
        self,
        folder: Path,
        listener: socket.socket,
        on_line: Callable[[str], None],
        *,
        python: str = sys.executable,
        keep_open: tuple[int, ...] = (),
    ) -> None:
        self.endpoint = f"http://127.0.0.1:{listener.getsockname()[1]}"
        scratch = folder / "tmp"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        script = str(Path(__file__).with_name("emulator_process.py"))
        # Forks share this Python's libraries, so not under another Python. On macOS, forking is not safe.
        flags = ["--fork"] if python == sys.executable and sys.platform == "linux" else []
        with listener:
            self._process = subprocess.Popen(
                [python, "-P", script, str(listener.fileno()), *flags],
                env=self._environment(folder, scratch),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                pass_fds=(listener.fileno(), *keep_open),
                # Ctrl-C must reach only this process, which then stops things in order.
                start_new_session=True,
            )
        self._reader = threading.Thread(target=_read, args=(self._process.stdout, on_line), daemon=True)
        self._reader.start()

    def _environment(self, folder: Path, scratch: Path) -> dict[str, str]:
        return {
            **{name: os.environ[name] for name in _INHERITED if name in os.environ},
            **OWN_AWS_SETTINGS,
            "HOME": str(scratch),
            "TMPDIR": str(scratch),
            "PYTHONUTF8": "1",
            "AWS_ENDPOINT_URL": self.endpoint,
            # Queue URLs are stored, so they name a port that never changes. Nothing connects to it.
            "MINISTACK_HOST": "127.0.0.1",
            "GATEWAY_PORT": "4566",
            "AUTH": "true",
            "PERSIST_STATE": "1",
            "STATE_DIR": str(folder / "state"),
            "S3_PERSIST": "1",
            "S3_DATA_DIR": str(folder / "s3"),
            "IOT_MTLS_ENABLED": "0",
            "SFTP_ENABLED": "0",
            "LOG_LEVEL": "WARNING",
            # If ministack found Docker, it would remove the containers of any other ministack.
            "DOCKER_HOST": f"unix://{scratch}/no-docker",
        }

    def client(self, service: str) -> Any:
        return client(service, self.endpoint)

    def start_polling(self) -> None:
        """Let the queues' messages through to the functions."""
        assert self._process.stdin
        print("poll", file=self._process.stdin, flush=True)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.close()
        self._process.wait()
        # Workers outlive an emulator that crashed.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._reader.join()


def _read(output: IO[str], on_line: Callable[[str], None]) -> None:
    with output:
        for line in output:
            on_line(line)
