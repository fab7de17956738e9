"""`hookyard check` on a local stack of its own, whose roles these tests tamper with."""

import json
from contextlib import contextmanager

import pytest

from hookyard_cli.stacks.check import STEPS
from hookyard_cli.stacks.check_probe import Probe
from tests.support.command_line import hookyard
from tests.support.local_stack import LocalStack


@pytest.fixture(scope="module")
def own_stack(tmp_path_factory):
    with LocalStack(tmp_path_factory.mktemp("check")) as stack:
        yield stack


@contextmanager
def denied(stack, role, action):
    resource = stack.client("cloudformation").describe_stack_resource(
        StackName="hookyard", LogicalResourceId=role
    )
    policy = {"RoleName": resource["StackResourceDetail"]["PhysicalResourceId"], "PolicyName": "denied"}
    document = {"Version": "2012-10-17", "Statement": [{"Effect": "Deny", "Action": action, "Resource": "*"}]}
    stack.client("iam").put_role_policy(**policy, PolicyDocument=json.dumps(document))
    try:
        yield
    finally:
        stack.client("iam").delete_role_policy(**policy)


@pytest.mark.parametrize(
    ("role", "action", "step"),
    [
        ("ApiRole", "events:PutEvents", "publish by HTTP"),
        ("PortalRole", "dynamodb:GetItem", "open the portal"),
        ("DeliverRole", "sqs:ChangeMessageVisibility", "retry through the queue"),
    ],
)
def test_without_a_permission_it_fails_at_the_step_that_needs_it_and_cleans_up(own_stack, role, action, step):
    with denied(own_stack, role, action):
        result = hookyard("check", "--data", own_stack.data, "--timeout", 12, "--json")
    assert (result.code, result.err) == (1, f"Error: The check failed at the step '{step}'.\n")
    *earlier, failed, cleaning = json.loads(result.out)["steps"]
    assert all(outcome["ok"] for outcome in (*earlier, cleaning))
    assert f"{role.removesuffix('Role').lower()}'s role" in failed["likely_cause"]
    assert "stack.log" in failed["where"]
    assert own_stack.api.get("/v1/tenants").json()["data"] == []


def test_ctrl_c_still_cleans_up(own_stack, monkeypatch):
    def interrupt(*_):
        assert own_stack.api.get("/v1/tenants").json()["data"]
        raise KeyboardInterrupt

    monkeypatch.setattr(Probe, "_subscribe", interrupt)
    assert hookyard("check", "--data", own_stack.data).code == 130
    assert own_stack.api.get("/v1/tenants").json()["data"] == []


def test_it_passes_with_a_line_and_a_time_for_each_step_and_leaves_no_tenant(own_stack):
    """Last, so that the wait for wake's first minute passes during the other tests."""
    logged = len(own_stack.log)
    result = hookyard("check", "--data", own_stack.data)
    assert result.code == 0, result.out
    lines = [line.split() for line in result.out.splitlines() if line.startswith("ok")]
    assert [" ".join(words[1:-2]) for words in lines] == [*(step.name for step in STEPS), "clean up"]
    assert all(float(words[-2]) >= 0 for words in lines)
    assert own_stack.api.get("/v1/tenants").json()["data"] == []
    assert '"level":"ERROR"' not in own_stack.log[logged:]
