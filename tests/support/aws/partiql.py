"""A batch of PartiQL inserts, played as single puts. moto's own stores nothing."""

import re

from botocore.exceptions import ClientError
from botocore.validate import validate_parameters

_INSERT = re.compile(r'INSERT INTO "([\w.-]+)" VALUE \{(\'\w+\':\?(?:,\'\w+\':\?)*)\}')


def batch_execute_statement(client, **request):
    validate_parameters(
        request, client.meta.service_model.operation_model("BatchExecuteStatement").input_shape
    )
    puts = [as_put(statement) for statement in request["Statements"]]
    keys = {(put["Item"]["pk"]["S"], put["Item"]["sk"]["S"]) for put in puts}
    assert len(keys) == len(puts) <= 25, "DynamoDB refuses a key that comes twice, and over 25 statements."
    return {"Responses": [_insert(client, put) for put in puts]}


def as_put(statement):
    table, members = _INSERT.fullmatch(statement["Statement"]).groups()
    item = dict(zip(re.findall(r"\w+", members), statement["Parameters"], strict=True))
    return {"TableName": table, "Item": item, "ConditionExpression": "attribute_not_exists(pk)"}


def _insert(client, put):
    try:
        client.put_item(**put)
    except ClientError as error:
        taken = error.response["Error"]["Code"] == "ConditionalCheckFailedException"
        return {"Error": {"Code": "DuplicateItem" if taken else "ValidationError", "Message": str(error)}}
    return {"TableName": put["TableName"]}
