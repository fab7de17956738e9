"""The guarantees, checked against all that a rig's receiver saw and all that its table held."""

from collections import Counter, defaultdict
from itertools import pairwise

from hookyard.profiles import profile_of
from hookyard.store import due, events
from tests.reliability.rig import Accepted, Arrived, Asked, Wrote
from tests.support.stack import POLLED

_INJECTED = {"ClientError", "ReadTimeoutError", "NotQueued", "NotReported", "NotAllAccepted", "Unavailable"}


def audit(rig):
    """For a rig that has come to rest, whatever went wrong before."""
    history = _history(rig)
    _no_error_is_the_codes_own(rig)
    _every_accepted_event_is_accounted_for(rig, history)
    _nothing_is_left_to_do(rig)
    _every_request_was_due(rig)
    for key, writes in history.items():
        if len(key) == 2:
            _never_goes_back(rig, key, [write.value for write in writes])
            _keeps_to_the_schedule(rig, key, writes)
    _every_disabling_is_reported(rig, history)


def audit_without_faults(rig):
    audit(rig)
    assert not [line for line in rig.logs if line["level"] == "ERROR"]
    for key, requests in Counter(each.key for each in rig.entries(Arrived)).items():
        assert requests == rig.latest(*key).attempt_count, f"An attempt of {key} was sent twice."
    failures = Counter(
        (key, write.value.round)
        for key, writes in _history(rig).items()
        for write in writes
        if _failed(write)
    )
    assert _reported(rig) == Counter(key for key, _ in failures), "Failures and their reports differ."


def _history(rig):
    history = defaultdict(list)
    for write in rig.entries(Wrote):
        history[write.key].append(write)
    return history


def _failed(write):
    return len(write.key) == 2 and write.value.status == "failed"


def _reported(rig):
    return Counter((each["webhook_id"], each["event_id"]) for each in rig.reports("delivery.failed"))


def _waits(webhook):
    """The shortest that each may be."""
    profile = profile_of(webhook)
    own = webhook.retry_schedule
    return [wait * (1 - profile.jitter) for wait in profile.waits] if own is None else own


def _no_error_is_the_codes_own(rig):
    """The handlers survive any exception, which would hide a bug among the injected faults."""
    for line in rig.logs:
        assert line["level"] != "ERROR" or line.get("exception_name") in _INJECTED, line.get(
            "exception", line
        )


def _every_accepted_event_is_accounted_for(rig, history):
    stored = {e.id: e for e in (events.read(item) for item in rig.items() if "#E#" in item["pk"]["S"])}
    dead_events = {message["detail"]["id"] for message in rig.queued("ingest-dead")}
    dead_tickets = {tuple(ticket["ref"][1:3]) for ticket in rig.queued("delivery-dead")}
    reported = _reported(rig)
    for event, kind in rig.entries(Accepted):
        if event in dead_events:
            continue
        assert event in stored, f"{event} was accepted, and lost."
        for number, wanted in rig.wants.items():
            key, versions = (number, event), [write.value for write in history[number,]]
            stopped = any(version is None or version.state == "disabled" for version in versions)
            delivery, answers = rig.latest(*key), [each.status for each in rig.arrivals(*key)]
            if not {"*", kind} & set(wanted):
                assert not answers, f"{key} was not wanted."
            elif delivery is None and number not in stored[event].webhooks:
                recoverable = stopped and number in stored[event].missed
                assert recoverable or versions[-1] is None, f"{key} was never made."
            elif delivery is None:
                assert key in dead_tickets, f"{key} is pending, and has no ticket."
            elif delivery.status == "delivered":
                assert 200 in answers, f"{key} is delivered, and never arrived."
            elif delivery.status == "failed":
                assert reported[key], f"{key} failed, and was not reported."
            elif delivery.status == "cancelled":
                assert stopped, f"{key} was cancelled for no reason."
            else:
                assert delivery.status == "held", f"{key} is still {delivery.status}."
                assert versions[-1] and versions[-1].holding, f"{key} is held for no reason."


def _nothing_is_left_to_do(rig):
    assert not [body for queue in POLLED for body in rig.queued(queue)], "The queues are not empty."
    for waiting in (due.read(item) for item in rig.items() if "dsk" in item):
        assert getattr(waiting, "status", None) == "held", f"{waiting} is unfinished."


def _every_request_was_due(rig):
    """A worker may act on what was true at any moment since it started, and on nothing older."""

    def versions(key, arrival, index):
        writes = [
            (at, w) for at, w in enumerate(rig.journal[:index]) if isinstance(w, Wrote) and w.key == key
        ]
        before = [write.value for at, write in writes if at < arrival.invocation.began]
        since = [write.value for at, write in writes if at >= arrival.invocation.began]
        return (before[-1:] or [None]) + since

    for index, arrival in enumerate(rig.journal):
        if isinstance(arrival, Arrived):
            key = arrival.key
            assert {"of": key[1]} in (arrival.data, *arrival.data.values()), f"{key} had the wrong data."
            assert any(
                each is None or (not each.finished and (each.next_attempt_at or 0) <= arrival.at + 0.001)
                for each in versions(key, arrival, index)
            ), f"{key} was sent early, or after it had finished."
            assert any(
                each and each.state == "active" and not each.holding and each.url == arrival.url
                for each in versions(key[:1], arrival, index)
            ), f"{key} was sent to a webhook that had been stopped or moved."


def _never_goes_back(rig, key, versions):
    asked = Counter(each.action for each in rig.entries(Asked) if each.webhook == key[0])
    assert versions[-1].round <= asked[key[1]] + asked["recover"], f"{key} started again unasked."
    for before, after in pairwise(versions):
        assert after.attempt_count >= before.attempt_count, f"{key} lost an attempt."
        assert after.round >= before.round, f"{key} went back a round."
        if after.round > before.round:
            assert not (after.recovery and before.status == "delivered"), f"{key} was recovered needlessly."
        elif before.finished:
            # A request that was already out can still turn out to have succeeded.
            assert after.status in (before.status, "delivered"), f"{key} went back to {after.status}."


def _keeps_to_the_schedule(rig, key, writes):
    waits = _waits(next(write.value for write in rig.entries(Wrote) if write.key == key[:1]))
    firsts = {}
    for write in writes:
        delivery = firsts.setdefault((write.value.round, write.value.round_attempts), write).value
        assert delivery.round_attempts <= len(waits) + 1, f"{key} had too many attempts."
    for before, after in pairwise(firsts.values()):
        made = before.value.round_attempts
        if made and after.value.round == before.value.round:
            gap = after.value.attempts[-1].at - before.value.attempts[-1].at
            assert gap >= waits[made - 1] - 0.002, f"{key} was retried after only {gap} s."
    for write in filter(_failed, writes):
        delivery = write.value
        gone = any(attempt.status_code == 410 for attempt in delivery.attempts)
        spent = delivery.round_attempts == len(waits) + 1
        assert spent or gone or write.at >= delivery.deadline, f"{key} was given up early."


def _every_disabling_is_reported(rig, history):
    reported = Counter(each["webhook_id"] for each in rig.reports("webhook.disabled"))
    for number in rig.wants:
        disablings = max(write.value.era for write in history[number,] if write.value)
        assert reported[number] >= disablings, f"Webhook {number} was disabled, and that was not reported."
