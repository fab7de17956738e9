"""The tests' AWS takes short cuts, and still refuses what boto3 and moto refuse."""

import pytest
from botocore.exceptions import ClientError, ParamValidationError

KEY = {"pk": {"S": "a"}, "sk": {"S": "b"}}


@pytest.mark.parametrize(
    "mistake",
    [
        {"TableName": ""},
        {"Unknown": 1},
        {"ConsistentRead": "true"},
        {"Limit": 0},
        {"Limit": "1"},
        {"AttributesToGet": []},
        {"KeyConditions": {"pk": {}}},
        {"ExclusiveStartKey": {1: {"S": "a"}}},
        {"ExclusiveStartKey": {"pk": {"N": 1}}},
        {"ExclusiveStartKey": {"pk": {"L": [{"M": {"a": {"B": 1}}}]}}},
    ],
    ids=str,
)
def test_a_parameter_that_boto3_refuses_is_refused(stack, mistake):
    with pytest.raises(ParamValidationError):
        stack.dynamodb.query(**{"TableName": "table"} | mistake)


def update(stack, expression, values, **more):
    typed = {name: {"N": str(value)} for name, value in values.items()}
    request = {"UpdateExpression": expression, "ExpressionAttributeValues": typed, "ReturnValues": "ALL_NEW"}
    return stack.dynamodb.update_item(TableName="table", Key=KEY, **request, **more)["Attributes"]


def test_an_expression_that_comes_again_uses_its_own_values(stack):
    def move(before, after):
        return update(stack, "SET n = :new", {":old": before, ":new": after}, ConditionExpression="n = :old")

    update(stack, "SET n = :new", {":new": 1})
    assert [move(1, 2)["n"], move(2, 3)["n"]] == [{"N": "2"}, {"N": "3"}]
    with pytest.raises(ClientError, match="ConditionalCheckFailed"):
        move(2, 4)


@pytest.mark.parametrize(
    ("expression", "names", "values"),
    [
        ("SET #a = :n, #b = :n", {"#a": "a", "#b": "a"}, {":n": 1}),
        ("SET #a = :n, #b = :n", {"#a": "a", "#b": "pk"}, {":n": 1}),
        ("SET #a = :n, #b = :n", {"#a": "a", "#b": "b"}, {":n": 1, ":unused": 1}),
        ("SET #a = :n SET #b = :n", {"#a": "a", "#b": "b"}, {":n": 1}),
        ("SET #a = :n, name = :n", {"#a": "a"}, {":n": 1}),
    ],
)
def test_a_wrong_update_is_refused_each_time_though_a_like_one_has_passed(stack, expression, names, values):
    update(stack, "SET #a = :n, #b = :n", {":n": 1}, ExpressionAttributeNames={"#a": "a", "#b": "b"})
    for _ in range(2):
        with pytest.raises(ClientError, match="ValidationException"):
            update(stack, expression, values, ExpressionAttributeNames=names)


def test_a_query_that_found_nothing_finds_what_is_put_later(stack):
    def found():
        values = {":pk": KEY["pk"]}
        request = {"KeyConditionExpression": "pk = :pk", "ExpressionAttributeValues": values}
        return stack.dynamodb.query(TableName="table", **request)["Items"]

    assert [found(), found()] == [[], []]
    stack.dynamodb.put_item(TableName="table", Item=KEY)
    assert [found(), found()] == [[KEY], [KEY]]
    stack.dynamodb.delete_item(TableName="table", Key=KEY)
    assert found() == []
