"""What a worker keeps for its recent receivers must fit its memory, and hold a whole batch."""

import pytest

from benchmarks import functions
from hookyard.aws.cache import Recent, room_for_roots

MB_FOR_A_CONTEXT_AND_A_CLIENT = 1.6


@pytest.mark.parametrize("windowed", [False, True])
def test_the_roots_of_a_whole_batch_fit_beside_the_largest_batch(monkeypatch, windowed):
    memory = functions.memory("deliver", windowed=windowed)
    monkeypatch.setenv("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", str(memory))

    assert room_for_roots() >= functions.batch_size("deliver", windowed=windowed)
    # The benchmark holds the largest batch to 60% of the memory.
    assert room_for_roots() * MB_FOR_A_CONTEXT_AND_A_CLIENT <= memory / 3


def test_the_least_recently_used_makes_room():
    recent = Recent(object)
    first, second = recent.of("first", 2), recent.of("second", 2)

    recent.of("first", 2)
    recent.of("third", 2)

    assert recent.of("first", 2) is first
    assert recent.of("second", 2) is not second
