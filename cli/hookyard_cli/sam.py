"""`sam build` and `sam deploy` of the stack that this package carries."""

import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import boto3

from hookyard_cli import project
from hookyard_cli.deployment import Deployment, aws_errors
from hookyard_cli.terminal import UserError


def deploy(stack: str, region: str | None, parameters: dict[str, str], confirm: bool) -> None:
    sam = shutil.which("sam")
    if sam is None:
        raise UserError("The SAM CLI is not on the PATH. Install it with `pipx install aws-sam-cli`.")
    if shutil.which("make") is None:
        raise UserError("make is not on the PATH, and the layer's build needs it.")
    region = _signed_in_region(region)

    options = ["--stack-name", stack, "--region", region, "--s3-prefix", stack]
    options.append("--confirm-changeset" if confirm else "--no-confirm-changeset")
    if parameters:
        # The SAM CLI splits values at spaces unless they are quoted.
        escaped = {name: value.replace('"', r"\"") for name, value in parameters.items()}
        options += ["--parameter-overrides", *(f'{name}="{value}"' for name, value in escaped.items())]
    with tempfile.TemporaryDirectory(prefix="hookyard-") as folder:
        project.copy_to(Path(folder))
        for step in (["build"], ["deploy", *options]):
            if subprocess.run([sam, *step], cwd=folder).returncode:
                raise UserError(f"`sam {step[0]}` failed. Its reason is above.")
    _show_next_steps(Deployment.on_aws(stack, region), region)


@aws_errors()
def _signed_in_region(region: str | None) -> str:
    """Check for a region and credentials now, not after a minute of building."""
    session = boto3.Session(region_name=region)
    if session.region_name is None:
        raise UserError("No AWS region is set. Give --region, or set AWS_DEFAULT_REGION.")
    session.client("sts").get_caller_identity()
    return session.region_name


def _show_next_steps(stack: Deployment, region: str) -> None:
    secret = shlex.quote(stack.output("OperatorKeySecret"))
    print(f"""
The stack {stack.name} is in {region}.
  API        {stack.output("ApiUrl")}
  Bus        {stack.output("BusName")}
  Dashboard  {stack.output("DashboardUrl")}

The command finds the URL and the key by itself:
  hookyard tenants create acme --stack {stack.name} --region {region}
To read the first operator key:
  aws secretsmanager get-secret-value --region {region} --query SecretString --output text \\
    --secret-id {secret}""")
