"""What would make a deploy fail, or leave a stack that cannot work. It is looked at before the build."""

import json
import re
from typing import Any

from botocore.exceptions import ClientError

from hookyard_cli import output
from hookyard_cli.stacks.deployment import Deployment, aws_errors
from hookyard_cli.terminal import UserError

LONGEST_NAME = 64 - len("-ingest")
"""The bus's rule is named after the stack, and a rule's name has 64 characters at most."""
SCALED_QUEUES = 4
OTHER_WORKERS = 6
"""Five for jobs, and the minute's wake."""
_ENVIRONMENT_BYTES = 4096
_LEAST_CONCURRENCY = 2
_SPARE_FOR_REQUESTS = 0.1
_QUOTA = 'Ask for more "Concurrent executions" of Lambda in the Service Quotas console'


def check_name(name: str) -> None:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9-]*", name):
        raise UserError(
            f"'{name}' cannot name a stack. Begin with a letter, and use letters, digits and hyphens."
        )
    if len(name) > LONGEST_NAME:
        raise UserError(
            f"The stack's name has {len(name)} characters, and the names made from it allow {LONGEST_NAME}. "
            "Choose a shorter one with --stack."
        )
    if name == "default":
        raise UserError(
            "The bus is named after the stack, and `default` is taken. Choose another with --stack."
        )


@aws_errors()
def check_account(stack: Deployment, template: dict[str, Any], parameters: dict[str, str]) -> None:
    stack.client("sts").get_caller_identity()
    existing = stack.describe() or {}
    _check_status(stack, existing.get("StackStatus", ""))
    kept = {each["ParameterKey"]: each["ParameterValue"] for each in existing.get("Parameters", [])}
    values = {name: str(each["Default"]) for name, each in template["Parameters"].items()} | kept | parameters
    _check_environment(stack, template, values)
    asked = values["MaxConcurrency"]
    if not (asked.isascii() and asked.isdigit()):
        raise UserError(f"MaxConcurrency must be a whole number, not '{asked}'.")
    _check_quota(stack.client("lambda"), stack.place, int(asked))


def workers(max_concurrency: int) -> int:
    return SCALED_QUEUES * max_concurrency + OTHER_WORKERS


def fitting_concurrency(quota: int) -> int | None:
    """The highest MaxConcurrency that leaves a tenth for the API and the portal, or else the least."""
    fits = (int(quota * (1 - _SPARE_FOR_REQUESTS)) - OTHER_WORKERS) // SCALED_QUEUES
    return max(fits, _LEAST_CONCURRENCY) if workers(_LEAST_CONCURRENCY) <= quota else None


def _check_status(stack: Deployment, status: str) -> None:
    where = f"--stack-name {stack.name} --region {stack.place}"
    if status in ("ROLLBACK_COMPLETE", "ROLLBACK_FAILED", "DELETE_FAILED"):
        raise UserError(
            f"The stack {stack.name} is in {status}, from which it cannot be updated. "
            f"`aws cloudformation describe-stack-events {where}` says what failed. "
            f"Delete it with `aws cloudformation delete-stack {where}`, then deploy again."
        )
    if status == "UPDATE_ROLLBACK_FAILED":
        raise UserError(
            f"The stack {stack.name} is in {status}. "
            f"Finish that with `aws cloudformation continue-update-rollback {where}`, then deploy again."
        )
    # A stack whose first change set was declined waits in review, and can be deployed.
    if status.endswith("IN_PROGRESS") and status != "REVIEW_IN_PROGRESS":
        raise UserError(f"The stack {stack.name} is in {status}. Deploy again when that has ended.")


def _check_environment(stack: Deployment, template: dict[str, Any], parameters: dict[str, str]) -> None:
    """Check Lambda's 4 KB limit on variables, which CloudFormation meets with the update half done."""

    def value(source: dict[str, Any]) -> str:
        name = source.get("Ref") or source["Fn::GetAtt"][0]
        if name in parameters:
            return parameters[name]
        # Stand-ins for generated names, at least as long as the real ones.
        generated, region, account = f"{stack.name}-{name}-{'x' * 13}", stack.place, "123456789012"
        return {
            "AWS::SQS::Queue": f"https://sqs.{region}.amazonaws.com/{account}/{generated[:80]}",
            "AWS::SecretsManager::Secret": f"arn:aws:secretsmanager:{region}:{account}:secret:{generated}",
        }.get(template["Resources"].get(name, {}).get("Type"), generated)

    sources = template["Globals"]["Function"]["Environment"]["Variables"]
    variables = {name: value(source) for name, source in sources.items()}
    variables |= template["Resources"]["DeliverFunction"]["Properties"]["Environment"]["Variables"]
    # Lambda measures them as JSON.
    size = len(json.dumps(variables, separators=(",", ":"), ensure_ascii=False).encode())
    if size > _ENVIRONMENT_BYTES:
        used = [source["Ref"] for source in sources.values() if source.get("Ref") in parameters]
        longest = sorted(used, key=lambda name: -len(parameters[name]))[:2]
        lengths = " and ".join(f"{name} ({len(parameters[name].encode()):,} bytes)" for name in longest)
        raise UserError(
            f"The parameters are about {size - _ENVIRONMENT_BYTES:,} bytes too long for Lambda's 4 KB of "
            f"environment. The longest are {lengths}. A domain covers its subdomains, and one wide CIDR "
            "several narrow ones."
        )


def _check_quota(functions: Any, region: str, asked: int) -> None:
    try:
        quota = functions.get_account_settings()["AccountLimit"]["UnreservedConcurrentExecutions"]
    except ClientError as error:
        output.remark(
            f"The workers may take {workers(asked):,} of Lambda's quota, which could not be read: {error}"
        )
        return
    if workers(asked) <= quota:
        return
    shortage = (
        f"With MaxConcurrency={asked} the workers may take {workers(asked):,} concurrent executions, "
        f"and Lambda allows this account {quota:,} in {region}."
    )
    if fits := fitting_concurrency(quota):
        raise UserError(f"{shortage} Add --parameter MaxConcurrency={fits}. Or: {_QUOTA}.")
    # No setting fits a new account's 10. The least one is enough to try Hookyard, and is let through.
    if asked > _LEAST_CONCURRENCY:
        raise UserError(
            f"{shortage} {_QUOTA}. Until then, --parameter MaxConcurrency={_LEAST_CONCURRENCY} "
            "comes closest, and is enough for light traffic."
        )
    output.remark(f"{shortage} Under load, requests will be throttled. {_QUOTA}.")
