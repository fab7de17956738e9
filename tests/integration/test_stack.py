"""The other tests are only as good as the stack that they run on."""

import time

import pytest
import time_machine
from botocore.exceptions import ClientError, ParamValidationError

from tests.support.stack import Stack


def put(stack, pk, sk, **more):
    item = {"pk": {"S": pk}, "sk": {"S": sk}} | {name: {"S": text} for name, text in more.items()}
    stack.dynamodb.put_item(TableName="table", Item=item)


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize("index", [None, "lists"])
@pytest.mark.parametrize(
    "condition",
    ["#s < :a", "#s <= :a", "#s = :a", "#s > :a", "#s >= :a", "begins_with(#s, :a)", "#s BETWEEN :a AND :b"],
)
def test_a_query_finds_what_plain_moto_finds(stack, condition, index, forward):
    for sort in ("a", "b", "ba", "bé", "c", "d"):
        put(stack, "p", sort, lpk="p", lsk=sort, doc="shown", rev="not in the index")
        put(stack, "other", sort, lpk="p", lsk=sort)
    values = {":p": "p", ":a": "b"} | ({":b": "c"} if ":b" in condition else {})
    request = {
        "TableName": "table",
        "KeyConditionExpression": f"#p = :p AND {condition}",
        "ExpressionAttributeNames": {"#p": "lpk", "#s": "lsk"} if index else {"#p": "pk", "#s": "sk"},
        "ExpressionAttributeValues": {name: {"S": text} for name, text in values.items()},
        "ScanIndexForward": forward,
        **({"IndexName": index} if index else {}),
    }
    pages = stack.dynamodb.get_paginator("query").paginate(**request, Limit=2)
    found = [item for page in pages for item in page["Items"]]
    del stack.aws.table._moto.query
    assert found == stack.dynamodb.query(**request)["Items"] != []


def test_a_refused_transaction_changes_nothing(stack):
    put(stack, "a", "-", doc="old")
    before, keys = stack.items(), [{"pk": {"S": pk}, "sk": {"S": "-"}} for pk in "abc"]
    update = {"UpdateExpression": "SET doc = :new", "ExpressionAttributeValues": {":new": {"S": "new"}}}
    steps = [
        {"Update": {"TableName": "table", "Key": keys[0], **update}},
        {"Put": {"TableName": "table", "Item": keys[1]}},
        {"Delete": {"TableName": "table", "Key": keys[2], "ConditionExpression": "attribute_exists(pk)"}},
    ]
    with pytest.raises(ClientError, match="TransactionCanceledException"):
        stack.dynamodb.transact_write_items(TransactItems=steps)
    assert stack.items() == stack.dynamodb.scan(TableName="table")["Items"] == before


def test_an_item_over_400_kb_is_refused(stack):
    put(stack, "a", "-", doc="x" * 400_000)
    with pytest.raises(ClientError, match="size"):
        put(stack, "a", "-", doc="x" * 410_000)


def test_boto3_still_checks_parameters(stack):
    with pytest.raises(ParamValidationError):
        stack.sqs.send_message(QueueUrl=stack.queues["job"], MessageBody="{}", DelaySeconds=0.5)


def test_a_call_that_the_functions_role_does_not_allow_fails_the_test(network):
    with (
        pytest.raises(AssertionError, match="'fanout', 'secretsmanager:GetSecretValue', 'StackKey'"),
        time_machine.travel(time.time()) as traveller,
        Stack(network, traveller) as stack,
    ):
        stack._handlers["fanout"] = lambda *_: stack.services.vault.secret("stack-key")
        stack.invoke("fanout", {})
