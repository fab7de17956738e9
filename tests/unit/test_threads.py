import os

from hookyard.aws.threads import on_one_core


def test_a_handler_moves_to_one_core(monkeypatch):
    chosen = []
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6}, raising=False)
    monkeypatch.setattr(os, "sched_setaffinity", lambda _, cores: chosen.append(cores), raising=False)
    assert on_one_core(lambda event, context: event)({"a": 1}, None) == {"a": 1}
    assert chosen in ([[4]], [[5]], [[6]])


def test_a_handler_runs_where_the_system_refuses_to_move_it(monkeypatch):
    refused = []

    def refuse(_, cores):
        refused.append(cores)
        raise PermissionError

    # With only one core to choose from, no move would be tried.
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 6}, raising=False)
    monkeypatch.setattr(os, "sched_setaffinity", refuse, raising=False)
    assert on_one_core(lambda event, context: event)({"a": 1}, None) == {"a": 1}
    assert len(refused) == 1


def test_a_handler_runs_where_the_system_has_no_such_call(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    assert on_one_core(lambda event, context: event)({"a": 1}, None) == {"a": 1}
