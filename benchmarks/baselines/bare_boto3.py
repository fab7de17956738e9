"""The least that a Python function on AWS does: import boto3, make one client and one call."""

import os

import boto3

dynamodb = boto3.client("dynamodb")


def handle(event: object, context: object) -> None:
    dynamodb.get_item(TableName=os.environ["HOOKYARD_TABLE"], Key={"pk": {"S": "none"}, "sk": {"S": "-"}})
