"""Running a story once for each fault at each call that it makes."""

from itertools import count

from tests.reliability.audit import audit, audit_without_faults
from tests.reliability.audit_of_tenants import audit_requests
from tests.reliability.faults import faults_for, inflict


def at_every_call(rig, story, check, audited=True):
    """The calls come from a recording. After each run, the pipeline rests, and `check` must hold."""
    restore = rig.checkpoint()

    def run(intercept):
        restore()
        rig.intercept = intercept
        story()
        rig.run_out()
        rig.intercept = None
        return [operation for operation, _ in rig.calls]

    recording = run(None)
    shapes = [(request.get("IndexName"), request.get("KeyConditionExpression")) for _, request in rig.calls]
    check()
    if audited:
        audit_without_faults(rig)
    for index, operation in enumerate(recording):
        # Shards are queried one after another by the same code, so the first and the last stand for all.
        if recording[index - 1 : index + 2] == ["query"] * 3 and len(set(shapes[index - 1 : index + 2])) == 1:
            continue
        for fault in faults_for(operation):
            try:
                calls = run(_at(index, fault, rig))
                assert calls[: index + 1] == recording[: index + 1], "The run left its recording."
                check()
                if audited:
                    audit(rig)
                    audit_requests(rig)
            except AssertionError as error:
                error.add_note(f"With {fault.__name__} at the last of: {', '.join(recording[: index + 1])}")
                raise
            rig.figures["runs with one fault"] += 1
    rig.figures["recorded calls"] += len(recording)


def _at(index, fault, rig):
    numbers = count()

    def intercept(operation, request, perform):
        if next(numbers) == index:
            return inflict(fault, rig, operation, request, perform)
        return perform(**request)

    return intercept
