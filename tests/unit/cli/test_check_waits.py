"""`hookyard check` gives a step as long as a healthy stack may need."""

from types import SimpleNamespace

import pytest

from hookyard_cli.client import Server
from hookyard_cli.stacks import check_probe
from hookyard_cli.terminal import UserError

DELIVERED = {"status": "delivered", "attempts": [{"response": '{"verified":true}'}] * 3}


def retry_that_takes(seconds, window, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(check_probe, "time", clock)
    monkeypatch.setattr(
        check_probe.Probe, "_call", lambda *_, **__: DELIVERED if clock.now >= seconds else None
    )
    stack = SimpleNamespace(parameter={"BatchWindow": window}.get)
    check_probe.Probe(stack, Server("https://hooks.example.com", "key"), timeout=60).retry()


def test_with_a_batch_window_each_of_a_retrys_four_queues_may_take_twenty_seconds(monkeypatch):
    retry_that_takes(4 * 20 + 5, "1", monkeypatch)


@pytest.mark.parametrize(("window", "seconds"), [("0", 85), ("1", 145)])
def test_a_step_that_takes_longer_than_a_healthy_stacks_fails(window, seconds, monkeypatch):
    with pytest.raises(UserError, match="0 of 3 attempts made"):
        retry_that_takes(seconds, window, monkeypatch)
