"""A Hookyard stack, on AWS or in the local emulator, as its operator sees it through AWS's own APIs."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError, NoRegionError

from hookyard.store.items import Item
from hookyard_cli import output
from hookyard_cli.local import emulator
from hookyard_cli.terminal import UserError

if TYPE_CHECKING:
    from mypy_boto3_cloudformation import CloudFormationClient
    from mypy_boto3_cloudwatch import CloudWatchClient
    from mypy_boto3_secretsmanager import SecretsManagerClient
    from mypy_boto3_sqs import SQSClient

_STALE_CREDENTIALS = (
    "ExpiredToken",
    "ExpiredTokenException",
    "InvalidClientTokenId",
    "SignatureDoesNotMatch",
)
_SCAN_SEGMENTS = 8
_LOCAL = "the local emulator"
_AWS = Config(connect_timeout=10, read_timeout=30, retries={"mode": "standard", "total_max_attempts": 4})


@dataclass(frozen=True)
class Depth:
    waiting: int
    in_flight: int
    delayed: int

    @property
    def total(self) -> int:
        return self.waiting + self.in_flight + self.delayed


@dataclass(frozen=True)
class Alarm:
    name: str
    state: str
    reason: str


@contextmanager
def aws_errors() -> Iterator[None]:
    """Turn what boto3 raises into one line for the user."""
    try:
        yield
    except NoRegionError as error:
        raise UserError("No AWS region is set. Give --region, or set AWS_DEFAULT_REGION.") from error
    except NoCredentialsError as error:
        raise UserError("No AWS credentials found. Run `aws login`, or set AWS_PROFILE.") from error
    except ClientError as error:
        if error.response["Error"].get("Code") in _STALE_CREDENTIALS:
            raise UserError(
                f"AWS refused your credentials. Sign in again, or check AWS_PROFILE. {error}"
            ) from error
        raise UserError(str(error)) from error
    except BotoCoreError as error:
        raise UserError(str(error)) from error


class Deployment:
    def __init__(self, name: str, place: str, connect: Callable[[Any], Any]) -> None:
        self.name = name
        self.place = place
        self.sqs: SQSClient = connect("sqs")
        self._stacks: CloudFormationClient = connect("cloudformation")
        self._connect = connect

    @classmethod
    @aws_errors()
    def on_aws(cls, name: str, region: str | None) -> Self:
        session = boto3.Session(region_name=region)
        return cls(name, session.region_name, partial(session.client, config=_AWS))

    @classmethod
    @aws_errors()
    def local(cls, endpoint: str) -> Self:
        return cls("hookyard", _LOCAL, partial(emulator.client, endpoint=endpoint))

    @property
    def is_local(self) -> bool:
        return self.place == _LOCAL

    @aws_errors()
    def output(self, key: str) -> str:
        if key not in self._outputs:
            raise UserError(f"The stack {self.name} has no output {key}. Is it Hookyard, and fully deployed?")
        return self._outputs[key]

    @aws_errors()
    def has_output(self, key: str) -> bool:
        return key in self._outputs

    def parameter(self, name: str) -> str | None:
        given = (self.describe() or {}).get("Parameters", [])
        return next((each["ParameterValue"] for each in given if each["ParameterKey"] == name), None)

    @aws_errors()
    def client(self, service: str) -> Any:
        return self._connect(service)

    @aws_errors()
    def operator_key(self) -> str:
        secrets: SecretsManagerClient = self._connect("secretsmanager")
        return secrets.get_secret_value(SecretId=self.output("OperatorKeySecret"))["SecretString"]

    @aws_errors()
    def depth(self, queue_output: str) -> Depth:
        counts = self.sqs.get_queue_attributes(QueueUrl=self.output(queue_output), AttributeNames=["All"])
        return Depth(
            waiting=int(counts["Attributes"]["ApproximateNumberOfMessages"]),
            in_flight=int(counts["Attributes"]["ApproximateNumberOfMessagesNotVisible"]),
            delayed=int(counts["Attributes"]["ApproximateNumberOfMessagesDelayed"]),
        )

    @aws_errors()
    def alarms(self) -> list[Alarm]:
        # The prefix alone would give `hookyard` the alarms of `hookyard-staging` too.
        own = {
            resource.get("PhysicalResourceId")
            for page in self._stacks.get_paginator("list_stack_resources").paginate(StackName=self.name)
            for resource in page["StackResourceSummaries"]
        }
        cloudwatch: CloudWatchClient = self._connect("cloudwatch")
        return [
            Alarm(alarm["AlarmName"], alarm["StateValue"], alarm.get("StateReason", ""))
            for page in cloudwatch.get_paginator("describe_alarms").paginate(AlarmNamePrefix=self.name)
            for alarm in page["MetricAlarms"]
            if alarm["AlarmName"] in own
        ]

    @aws_errors()
    def describe(self) -> Mapping[str, Any] | None:
        """CloudFormation's description of the stack, or None if there is none."""
        try:
            return self._stacks.describe_stacks(StackName=self.name)["Stacks"][0]
        except ClientError as error:
            if "does not exist" in str(error):
                return None
            raise

    @cached_property
    def _outputs(self) -> dict[str, str]:
        if (stack := self.describe()) is None:
            raise UserError(f"There is no stack named {self.name} in {self.place}.")
        return {output["OutputKey"]: output["OutputValue"] for output in stack.get("Outputs", [])}


def scan(dynamodb: Any, table: str, label: str, on_item: Callable[[Item], None], **request: object) -> None:
    """Read a whole table, calling `on_item` from several threads. `request` goes to DynamoDB's Scan."""
    stop = threading.Event()

    def read(segment: int) -> None:
        for page in dynamodb.get_paginator("scan").paginate(
            TableName=table, ConsistentRead=True, Segment=segment, TotalSegments=_SCAN_SEGMENTS, **request
        ):
            advance(page["ScannedCount"])
            for item in page["Items"]:
                if not stop.is_set():
                    on_item(item)
            if stop.is_set():
                return

    # DynamoDB renews this count every six hours, so it only sizes the bar.
    size = dynamodb.describe_table(TableName=table)["Table"].get("ItemCount") or None
    with output.progress(label, size) as advance, ThreadPoolExecutor(_SCAN_SEGMENTS) as pool:
        try:
            list(pool.map(read, range(_SCAN_SEGMENTS)))
        finally:
            stop.set()  # So that Ctrl-C or a failure does not wait for the other segments.
