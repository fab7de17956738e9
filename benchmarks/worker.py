"""One handler in a process of its own, as in one Lambda execution environment."""

import os
import pickle
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from benchmarks.capacity import Call


class BenchmarkFailed(Exception):
    """The run did not do the work that it set out to measure."""


@dataclass(frozen=True)
class Invocation:
    result: Any
    cpu: float
    """Seconds, over all of the process's threads."""
    wall: float
    calls: list[Call]
    round_trips: int
    """The calls that had to wait for one another."""
    log: list[str]


class Worker:
    def __init__(self, python: Path, module: str, environment: Mapping[str, str], timeout: int = 60) -> None:
        self._module = module
        self.query_seconds = 0.0
        """The least time that each query of the table takes."""
        self._log = tempfile.NamedTemporaryFile("r", encoding="utf-8")  # noqa: SIM115
        with Path(self._log.name).open("ab") as log:
            self._process = subprocess.Popen(
                [python, "-P", "-B", Path(__file__).with_name("worker_process.py"), module, str(timeout)],
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        self.import_cpu: float = self._answer()

    def invoke(self, event: object, skip: float = 0) -> Invocation:
        """`skip` first moves the worker's clock on by that many seconds."""
        assert self._process.stdin
        pickle.dump((event, skip, self.query_seconds), self._process.stdin)
        self._process.stdin.flush()
        result, cpu, wall, recorded, main_thread = self._answer()
        threads = [thread for *_, thread in recorded]
        longest = max((threads.count(thread) for thread in threads if thread != main_thread), default=0)
        calls = [Call(operation, request, response) for operation, request, response, _ in recorded]
        round_trips = threads.count(main_thread) + longest
        return Invocation(result, cpu, wall, calls, round_trips, self._log.readlines())

    def keep_to_one_core(self) -> None:
        """As fanout and deliver do by themselves. It holds for the threads that are started afterwards."""
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(self._process.pid, [cores[self._process.pid % len(cores)]])

    @property
    def peak_rss_mb(self) -> float:
        # getrusage would report the parent's size at the fork, if that was larger.
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024

    def _answer(self) -> Any:
        assert self._process.stdout
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise BenchmarkFailed(f"{self._module} crashed:\n{self._log.read()}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()
        self._log.close()
