"""Deploys template.yaml into the emulator, doing what `sam package` and `sam deploy` do on AWS."""

import hashlib
import io
import json
import time
import zipfile
from dataclasses import dataclass
from typing import Any

from botocore.exceptions import ClientError

from hookyard_cli import project
from hookyard_cli.local.emulator import Emulator
from hookyard_cli.terminal import UserError

STACK = "hookyard"
ALIAS = "live"
_BUCKET = "hookyard-code"


@dataclass(frozen=True)
class Deployed:
    outputs: dict[str, str]
    functions: dict[str, str]  # physical names, by logical id
    routes: dict[str, str]  # function names with their alias, by the gateway's path


def deploy(emulator: Emulator, parameters: dict[str, str]) -> Deployed:
    """Create the stack, or bring it up to date with the code and `parameters`."""
    template = project.template()
    _upload_code(emulator.client("s3"), template)
    cloudformation = emulator.client("cloudformation")
    outputs = _apply(cloudformation, emulator.client("s3"), template, parameters)
    resources = cloudformation.describe_stack_resources(StackName=STACK)["StackResources"]
    functions = {
        resource["LogicalResourceId"]: resource["PhysicalResourceId"]
        for resource in resources
        if resource["ResourceType"] == "AWS::Lambda::Function"
    }
    routes = {
        event["Properties"].get("Path", "$default"): f"{name}:{ALIAS}"
        for logical_id, name in functions.items()
        for event in template["Resources"][logical_id]["Properties"]["Events"].values()
        if event["Type"] == "HttpApi"
    }
    return Deployed(outputs, functions, routes)


def warm_up(emulator: Emulator, deployed: Deployed) -> None:
    """Start the pipeline's workers in the background, so that the first event does not wait for each."""
    functions = emulator.client("lambda")
    for logical_id in ("FanoutFunction", "DeliverFunction"):
        name = deployed.functions[logical_id]
        functions.invoke(FunctionName=f"{name}:{ALIAS}", InvocationType="Event", Payload=b'{"Records": []}')


def store_ca_bundle(emulator: Emulator, pem: str) -> str:
    """Keep `pem` in a secret, and return the secret's ARN."""
    secrets = emulator.client("secretsmanager")
    name = f"{STACK}-ca-bundle"
    try:
        return str(secrets.create_secret(Name=name, SecretString=pem)["ARN"])
    except secrets.exceptions.ResourceExistsException:
        return str(secrets.put_secret_value(SecretId=name, SecretString=pem)["ARN"])


def _upload_code(s3: Any, template: dict[str, Any]) -> None:
    """Point the template at zips named by their content. Dependencies come from this interpreter."""
    s3.create_bucket(Bucket=_BUCKET)
    for properties, field, package in project.code_folders(template):
        prefix = "python/" if field == "ContentUri" else ""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for path, content in project.package_files(package).items():
                archive.writestr(zipfile.ZipInfo(prefix + path), content, zipfile.ZIP_DEFLATED)
        key = hashlib.sha256(buffer.getvalue()).hexdigest()
        s3.put_object(Bucket=_BUCKET, Key=key, Body=buffer.getvalue())
        properties[field] = f"s3://{_BUCKET}/{key}"


def _apply(
    cloudformation: Any, s3: Any, template: dict[str, Any], parameters: dict[str, str]
) -> dict[str, str]:
    stacks = cloudformation.describe_stacks()["Stacks"]
    exists = any(stack["StackName"] == STACK for stack in stacks)
    change = cloudformation.update_stack if exists else cloudformation.create_stack
    if exists:
        _keep_keys(template, cloudformation.get_template(StackName=STACK)["TemplateBody"])
    # Through S3, because the template is over the 51,200 bytes that a request may carry.
    s3.put_object(Bucket=_BUCKET, Key="template.json", Body=json.dumps(template).encode())
    arguments = {"OnFailure": "DELETE"} if not exists else {}
    try:
        stack_id = change(
            StackName=STACK,
            TemplateURL=f"{s3.meta.endpoint_url}/{_BUCKET}/template.json",
            Parameters=[{"ParameterKey": name, "ParameterValue": text} for name, text in parameters.items()],
            Capabilities=["CAPABILITY_IAM", "CAPABILITY_AUTO_EXPAND"],
            **arguments,
        )["StackId"]
    except ClientError as error:
        if "No updates are to be performed" not in str(error):
            raise UserError(f"The stack was refused: {error.response['Error']['Message']}") from error
        return _outputs(cloudformation.describe_stacks(StackName=STACK)["Stacks"][0])
    while True:
        stack = cloudformation.describe_stacks(StackName=stack_id)["Stacks"][0]
        if stack["StackStatus"] in ("CREATE_COMPLETE", "UPDATE_COMPLETE"):
            return _outputs(stack)
        if not stack["StackStatus"].endswith("IN_PROGRESS"):
            raise UserError(f"The stack did not deploy: {_last_failure(cloudformation, stack_id)}")
        time.sleep(0.05)


def _keep_keys(template: dict[str, Any], deployed: dict[str, Any]) -> None:
    """Leave each secret's GenerateSecretString as deployed. Any change to it would generate a new value."""
    for name, resource in deployed["Resources"].items():
        if recipe := resource.get("Properties", {}).get("GenerateSecretString"):
            template["Resources"][name]["Properties"]["GenerateSecretString"] = recipe


def _outputs(stack: dict[str, Any]) -> dict[str, str]:
    return {output["OutputKey"]: output["OutputValue"] for output in stack["Outputs"]}


def _last_failure(cloudformation: Any, stack_id: str) -> str:
    events = cloudformation.describe_stack_events(StackName=stack_id)["StackEvents"]
    failed = next((event for event in events if event["ResourceStatus"].endswith("FAILED")), events[0])
    return f"{failed['LogicalResourceId']}: {failed.get('ResourceStatusReason', failed['ResourceStatus'])}"
