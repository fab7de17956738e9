"""The job workers, which all tenants share."""

from hookyard.models.times import MINUTE
from hookyard.pipeline.wake import job_steps
from tests.isolation.conftest import answer
from tests.support.customer import ok


def fail_once(stack, customer, receivers):
    outcomes = iter([answer(500)])
    customer.webhook(receivers.url(customer.slug, lambda: next(outcomes, answer())), retry_schedule=[])
    customer.publish()
    stack.run_for(MINUTE)


def test_the_same_recovery_asked_for_twenty_times_is_one_job(stack, acme, receivers):
    fail_once(stack, acme, receivers)
    for _ in range(20):
        ok(acme.post("/webhooks/1/recover", {"since": 0}), 202)
        stack.skip(1)
    assert len(stack.queued("job")) == 1
    stack.run_for(10 * MINUTE)
    assert len(receivers.arrivals) == 2


def test_one_tenants_jobs_take_two_workers_at_most(stack, acme, other, receivers, monkeypatch):
    fail_once(stack, acme, receivers), fail_once(stack, other, receivers)
    for since in range(6):
        ok(acme.post("/webhooks/1/recover", {"since": since}), 202)
    ok(other.post("/webhooks/1/recover", {"since": 0}), 202)
    step, running, busiest = job_steps.step, [], []

    def step_while_other_workers_poll(services, job, *rest):
        running.append(job.slug)
        busiest.append(list(running))
        while len(running) < 5 and stack.poll("job"):
            pass
        running.pop()
        return step(services, job, *rest)

    monkeypatch.setattr(job_steps, "step", step_while_other_workers_poll)
    stack.poll("job")
    assert max(busiest, key=len) == ["acme", "acme", "other"]
    stack.run_for(10 * MINUTE)
    assert [item for item in stack.items() if item["pk"]["S"].startswith("JOB#")] == []


def test_jobs_without_a_slot_wait_quietly_and_go_as_soon_as_one_is_free(stack, acme, receivers, monkeypatch):
    fail_once(stack, acme, receivers)
    started = [ok(acme.post("/webhooks/1/recover", {"since": n}), 202)["job"] for n in range(22)]
    step, long_ones, turned_away = job_steps.step, [], []

    def two_long_steps(services, job, *rest):
        if len(long_ones) < 2:
            long_ones.append(job.id)
            if len(long_ones) == 1:
                stack.poll("job")
            else:
                for _ in range(14):
                    while stack.poll("job"):
                        turned_away.append(job)
                    stack.skip(1)
        return step(services, job, *rest)

    monkeypatch.setattr(job_steps, "step", two_long_steps)
    stack.settle()
    assert len(turned_away) == 20
    assert {acme.get(f"/jobs/{job}")["state"] for job in started} == {"done"}
