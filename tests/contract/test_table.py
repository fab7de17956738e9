"""DynamoDB, with the template's keys and indexes. Each test has a partition of its own."""

import pytest
from botocore.exceptions import ClientError

from tests.contract.backends import unique_name

ABSENT = {"ConditionExpression": "attribute_not_exists(pk)"}


def typed(**attributes):
    kinds = {str: "S", bytes: "B", int: "N"}
    return {name: {kinds[type(v)]: str(v) if type(v) is int else v} for name, v in attributes.items()}


def values(**named):
    return {"ExpressionAttributeValues": {f":{name}": value for name, value in typed(**named).items()}}


def sort_keys(page):
    return "".join(item["sk"]["S"] for item in page["Items"])


class Partition:
    def __init__(self, cloud):
        self.client, self.table, self.pk = cloud.dynamodb, cloud.table, unique_name()

    def item(self, sk, **attributes):
        return typed(pk=self.pk, sk=sk, **attributes)

    def whole(self, sk, **attributes):
        return {"TableName": self.table, "Item": self.item(sk, **attributes)}

    def key(self, sk):
        return {"TableName": self.table, "Key": self.item(sk)}

    def put(self, sk, **attributes):
        self.client.put_item(**self.whole(sk, **attributes))

    def get(self, sk):
        return self.client.get_item(**self.key(sk), ConsistentRead=True).get("Item")

    def query(self, condition="pk = :pk", bounds=None, **options):
        return self.client.query(
            TableName=self.table,
            KeyConditionExpression=condition,
            **values(pk=self.pk, **bounds or {}),
            **{"ConsistentRead": "IndexName" not in options} | options,
        )

    def insert(self, sk, **attributes):
        item = self.item(sk, **attributes)
        members = ",".join(f"'{name}':?" for name in item)
        return {
            "Statement": f'INSERT INTO "{self.table}" VALUE {{{members}}}',
            "Parameters": [*item.values()],
        }


@pytest.fixture
def part(cloud):
    return Partition(cloud)


# Conditions


def test_a_failed_condition_changes_nothing_and_returns_the_stored_item(part):
    part.client.put_item(**part.whole("a", doc=b"\xff\x00"), **ABSENT)
    with pytest.raises(ClientError, match="ConditionalCheckFailed") as refusal:
        part.client.put_item(**part.whole("a"), **ABSENT, ReturnValuesOnConditionCheckFailure="ALL_OLD")
    assert refusal.value.response["Item"] == part.get("a") == part.item("a", doc=b"\xff\x00")


@pytest.mark.parametrize("operation", ["put_item", "delete_item"])
def test_a_write_needs_the_revision_that_its_condition_names(part, operation):
    part.put("a", rev="2")
    write = getattr(part.client, operation)
    target = part.whole("a", rev="3") if operation == "put_item" else part.key("a")
    with pytest.raises(ClientError, match="ConditionalCheckFailed"):
        write(**target, ConditionExpression="rev = :rev", **values(rev="1"))
    write(**target, ConditionExpression="rev = :rev", **values(rev="2"))
    assert part.get("a") == target.get("Item")


def test_an_update_creates_a_missing_item_unless_its_condition_forbids_that(part):
    add = {**part.key("a"), "UpdateExpression": "ADD n :n", **values(n=2)}
    with pytest.raises(ClientError, match="ConditionalCheckFailed"):
        part.client.update_item(**add, ConditionExpression="attribute_exists(pk)")
    assert part.get("a") is None
    part.client.update_item(**add)
    assert part.client.update_item(**add, ReturnValues="ALL_NEW")["Attributes"] == part.item("a", n=4)


@pytest.mark.parametrize(
    ("attributes", "options"),
    [
        pytest.param({"doc": b"x" * 410 * 1024}, {}, id="over 400 KB"),
        pytest.param({"lpk": "", "lsk": "a"}, {}, id="an empty index key"),
        pytest.param({"dpk": "a", "dsk": "text"}, {}, id="an index key of the wrong type"),
        pytest.param({}, {"ConditionExpression": "attribute_not_exists(status)"}, id="a reserved word"),
        pytest.param({}, ABSENT | values(unused=1), id="an unused value"),
    ],
)
def test_an_invalid_write_is_refused(part, attributes, options):
    with pytest.raises(ClientError, match="ValidationException"):
        part.client.put_item(**part.whole("a", **attributes), **options)
    assert part.get("a") is None


# Transactions and batches


def test_a_transaction_makes_all_its_writes_or_none_and_says_which_step_failed(part):
    for sk in "bcd":
        part.put(sk, n=1)
    before = part.query()["Items"]
    steps = [
        {"Put": part.whole("a")},
        {"Update": {**part.key("b"), "UpdateExpression": "ADD n :n", **values(n=1)}},
        {"Delete": part.key("c")},
    ]
    check = {**part.key("d"), **ABSENT, "ReturnValuesOnConditionCheckFailure": "ALL_OLD"}
    with pytest.raises(ClientError, match="TransactionCanceled") as refusal:
        part.client.transact_write_items(TransactItems=[*steps, {"ConditionCheck": check}])
    reasons = refusal.value.response["CancellationReasons"]
    assert [reason["Code"] for reason in reasons] == ["None", "None", "None", "ConditionalCheckFailed"]
    assert reasons[3]["Item"] == part.item("d", n=1)
    assert part.query()["Items"] == before
    part.client.transact_write_items(TransactItems=steps)
    assert part.query()["Items"] == [part.item("a"), part.item("b", n=2), part.item("d", n=1)]


@pytest.mark.parametrize("keys", [["a", "a"], range(101)], ids=["one item twice", "101 steps"])
def test_an_invalid_transaction_is_refused(part, keys):
    with pytest.raises(ClientError, match="ValidationException"):
        part.client.transact_write_items(TransactItems=[{"Put": part.whole(str(sk))} for sk in keys])
    assert part.query()["Items"] == []


@pytest.mark.parametrize("keys", [["a", "a"], range(26)], ids=["one item twice", "26 writes"])
def test_an_invalid_batch_of_writes_is_refused(part, keys):
    writes = [{"PutRequest": {"Item": part.item(str(sk))}} for sk in keys]
    with pytest.raises(ClientError, match="ValidationException"):
        part.client.batch_write_item(RequestItems={part.table: writes})
    assert part.query()["Items"] == []


def test_a_batch_of_reads_leaves_out_missing_items(part):
    part.put("a", n=1)
    wanted = {part.table: {"Keys": [part.item("a"), part.item("b")], "ConsistentRead": True}}
    assert part.client.batch_get_item(RequestItems=wanted)["Responses"] == {part.table: [part.item("a", n=1)]}


def test_a_partiql_insert_never_overwrites_and_fails_alone(cloud, part):
    part.put("b", n=1)
    answers = cloud.execute(Statements=[part.insert(sk, doc=b"\xff") for sk in "abc"])["Responses"]
    assert [answer.get("Error", {}).get("Code") for answer in answers] == [None, "DuplicateItem", None]
    assert part.query()["Items"] == [
        part.item("a", doc=b"\xff"),
        part.item("b", n=1),
        part.item("c", doc=b"\xff"),
    ]


# Queries and paging


@pytest.mark.parametrize(
    ("condition", "found"),
    [
        ("sk = :at", ["b"]),
        ("sk < :at", ["B", "a"]),
        ("sk <= :at", ["B", "a", "b"]),
        ("sk > :at", ["b#1", "bé", "c"]),
        ("sk >= :at", ["b", "b#1", "bé", "c"]),
        ("sk BETWEEN :at AND :at", ["b"]),
        ("begins_with(sk, :at)", ["b", "b#1", "bé"]),
    ],
)
def test_a_query_gives_its_range_in_the_order_of_the_bytes(part, condition, found):
    for sk in ("c", "bé", "a", "b#1", "B", "b"):
        part.put(sk)
    assert part.query(f"pk = :pk AND {condition}", {"at": "b"})["Items"] == [part.item(sk) for sk in found]


def test_a_range_that_ends_before_it_starts_is_refused(part):
    with pytest.raises(ClientError, match="ValidationException"):
        part.query("pk = :pk AND sk BETWEEN :low AND :high", {"low": "b", "high": "a"})


def test_a_start_key_outside_the_range_is_refused(part):
    with pytest.raises(ClientError, match="ValidationException"):
        part.query("pk = :pk AND sk > :at", {"at": "b"}, ExclusiveStartKey=part.item("a"))


@pytest.mark.parametrize(("forward", "pages"), [(True, ["ab", "c"]), (False, ["cb", "a"])])
def test_the_next_page_starts_after_the_last_key_even_if_that_item_is_gone(part, forward, pages):
    for sk in "abc":
        part.put(sk)
    first = part.query(Limit=2, ScanIndexForward=forward)
    part.client.delete_item(**part.key("b"))
    second = part.query(Limit=2, ScanIndexForward=forward, ExclusiveStartKey=first["LastEvaluatedKey"])
    assert [sort_keys(first), sort_keys(second)] == pages
    assert "LastEvaluatedKey" not in second


def test_a_full_page_has_a_last_key_even_if_nothing_follows(part):
    part.put("a")
    assert part.query(Limit=1).get("LastEvaluatedKey") == part.item("a")


def test_the_limit_comes_before_the_filter_so_an_empty_page_is_not_the_end(part):
    part.put("a")
    part.put("b", n=1)
    page = part.query(Limit=1, FilterExpression="attribute_exists(n)")
    assert (page["Items"], page["ScannedCount"], page["LastEvaluatedKey"]) == ([], 1, part.item("a"))


def test_a_page_ends_at_about_a_megabyte(part):
    for sk in "abcde":
        part.put(sk, doc="x" * 300_000)
    page = part.query(ProjectionExpression="sk")
    assert sort_keys(page) in ("abc", "abcd")
    assert page["LastEvaluatedKey"] == part.item(sort_keys(page)[-1])


# Indexes


def test_an_index_holds_an_item_only_while_it_has_both_keys_and_sorts_numbers_as_numbers(cloud, part):
    def due_comes_to(keys):
        cloud.eventually(lambda: sort_keys(part.query("dpk = :pk", IndexName="due")), keys.__eq__)

    due_comes_to("")
    part.put("c", dpk=part.pk)
    part.put("a", dpk=part.pk, dsk=10)
    part.put("b", dpk=part.pk, dsk=9)
    due_comes_to("ba")
    part.put("b", dpk=part.pk, dsk=11)
    due_comes_to("ab")
    part.client.update_item(**part.key("a"), UpdateExpression="REMOVE dpk, dsk")
    due_comes_to("b")
    part.client.delete_item(**part.key("b"))
    due_comes_to("")


def test_an_index_shows_only_what_it_projects(cloud, part):
    due, listed = {"dpk": part.pk, "dsk": 1}, {"lpk": part.pk, "lsk": "x", "v": 1, "doc": b"{}"}
    part.put("a", rev="1", **due, **listed)
    assert cloud.eventually(lambda: part.query("dpk = :pk", IndexName="due")["Items"]) == [
        part.item("a", **due)
    ]
    assert cloud.eventually(lambda: part.query("lpk = :pk", IndexName="lists")["Items"]) == [
        part.item("a", **listed)
    ]


def test_paging_an_index_loses_none_of_the_items_that_share_a_sort_key(cloud, part):
    for sk in "abc":
        part.put(sk, dpk=part.pk, dsk=1)
    cloud.eventually(lambda: part.query("dpk = :pk", IndexName="due")["Count"] == 3)
    first = part.query("dpk = :pk", IndexName="due", Limit=2)
    assert first["LastEvaluatedKey"].keys() == {"pk", "sk", "dpk", "dsk"}
    second = part.query("dpk = :pk", IndexName="due", ExclusiveStartKey=first["LastEvaluatedKey"])
    assert sorted(sort_keys(first) + sort_keys(second)) == ["a", "b", "c"]


def test_an_index_cannot_be_read_consistently(part):
    with pytest.raises(ClientError, match="ValidationException"):
        part.query("dpk = :pk", IndexName="due", ConsistentRead=True)
