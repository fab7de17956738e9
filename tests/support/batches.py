"""Batches whose attempts are all under way at once."""

import threading

INSERTS = "batch_execute_statement"


def answer_together(receiver, count, monkeypatch, status=200):
    """No request is answered until this many have come, and their results then wait for one another."""
    all_have_come = threading.Barrier(count, timeout=60)
    receiver.answer(lambda request: (all_have_come.wait(), status)[1])
    monkeypatch.setattr("hookyard.store.inserts.LINGER", 60)
    monkeypatch.setattr("hookyard.ratelimit.lanes.SLOW_SECONDS", 60)


def run_batch(stack, queue, seconds=None):
    """Up to 100, as with BatchWindow. Returns its size."""
    records = [record for _ in range(10) for record in stack.receive(queue)]
    stack.process(queue, records, seconds)
    return len(records)
