"""SQS standard queues. What must stay hidden is hidden for minutes, and what must show is waited for."""

import pytest
from botocore.exceptions import ClientError

MIB = 1024 * 1024


@pytest.fixture
def queue(cloud):
    return cloud.queue()


def received(cloud, queue, **options):
    cloud.sqs.send_message(QueueUrl=queue, MessageBody="a", **options)
    [message] = cloud.take(queue)
    return message


def hide(cloud, queue, message, seconds):
    cloud.sqs.change_message_visibility(
        QueueUrl=queue, ReceiptHandle=message["ReceiptHandle"], VisibilityTimeout=seconds
    )


def ids(entries):
    return sorted(entry["Id"] for entry in entries)


def test_a_received_message_is_hidden(cloud, queue):
    assert received(cloud, queue)["Body"] == "a"
    assert cloud.receive(queue) == []


def test_a_message_comes_again_after_its_visibility_timeout_with_a_new_receipt_and_count(cloud):
    queue = cloud.queue(visibility=1)
    first, [second] = received(cloud, queue), cloud.take(queue)
    assert first["MessageId"] == second["MessageId"]
    assert first["ReceiptHandle"] != second["ReceiptHandle"]
    assert first["Attributes"]["SentTimestamp"] == second["Attributes"]["SentTimestamp"]
    assert [each["Attributes"]["ApproximateReceiveCount"] for each in (first, second)] == ["1", "2"]


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_change_of_visibility_replaces_the_timeout_for_that_receive_alone(cloud, queue, seconds):
    hide(cloud, queue, received(cloud, queue), seconds)
    cloud.take(queue)
    assert cloud.receive(queue) == []


@pytest.mark.ministack_departs("has no limit on a change of visibility")
def test_a_message_cannot_be_hidden_for_over_twelve_hours(cloud, queue):
    message = received(cloud, queue)
    hide(cloud, queue, message, 11 * 3600)
    with pytest.raises(ClientError, match="InvalidParameterValue"):
        hide(cloud, queue, message, 12 * 3600 + 1)


def test_a_deleted_message_does_not_come_again(cloud, queue):
    cloud.sqs.send_message(QueueUrl=queue, MessageBody="a")
    [message] = cloud.take(queue, VisibilityTimeout=0)
    cloud.sqs.delete_message(QueueUrl=queue, ReceiptHandle=message["ReceiptHandle"])
    assert cloud.receive(queue) == []


def test_a_delayed_message_shows_only_after_its_delay(cloud, queue):
    entries = [{"Id": str(delay), "MessageBody": str(delay), "DelaySeconds": delay} for delay in (900, 1)]
    cloud.sqs.send_message_batch(QueueUrl=queue, Entries=entries)
    assert [message["Body"] for message in cloud.take(queue)] == ["1"]


def test_a_group_is_kept_and_does_not_block_its_other_messages(cloud, queue):
    messages = [received(cloud, queue, MessageGroupId="tenant-1") for _ in range(2)]
    assert [message["Attributes"].get("MessageGroupId") for message in messages] == ["tenant-1"] * 2


def test_a_message_becomes_a_dead_letter_once_its_receives_are_used_up(cloud):
    dead = cloud.queue()
    queue = cloud.queue(dead_letters=dead, most_receives=2)
    first = received(cloud, queue)
    hide(cloud, queue, first, 0)
    hide(cloud, queue, *cloud.take(queue), 0)

    def dead_letters():
        # It is the next receive that moves the message.
        assert cloud.receive(queue) == []
        return cloud.receive(dead)

    [letter] = cloud.eventually(dead_letters)
    assert (letter["MessageId"], letter["Body"]) == (first["MessageId"], "a")
    assert letter["Attributes"]["SentTimestamp"] == first["Attributes"]["SentTimestamp"]


def test_visible_hidden_and_delayed_messages_are_counted_apart(cloud, queue):
    received(cloud, queue)
    for delay in (0, 0, 900, 900, 900):
        cloud.sqs.send_message(QueueUrl=queue, MessageBody="a", DelaySeconds=delay)
    names = [f"ApproximateNumberOfMessages{kind}" for kind in ("NotVisible", "", "Delayed")]
    cloud.eventually(
        lambda: cloud.sqs.get_queue_attributes(QueueUrl=queue, AttributeNames=names)["Attributes"],
        lambda counts: [counts[name] for name in names] == ["1", "2", "3"],
    )


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        pytest.param(
            {"DelaySeconds": 901},
            "InvalidParameterValue",
            id="a delay over 15 minutes",
            marks=pytest.mark.ministack_departs("has no limit on a delay"),
        ),
        pytest.param({"MessageBody": "x" * (MIB + 1)}, "InvalidParameterValue", id="over 1 MiB"),
        pytest.param(
            {"MessageGroupId": "a b"},
            "InvalidParameterValue",
            id="a space in the group",
            marks=pytest.mark.ministack_departs("does not check a group's characters"),
        ),
        pytest.param({"MessageBody": "\x00"}, "InvalidMessageContents", id="a control character"),
        pytest.param({"MessageBody": "\uffff"}, "InvalidMessageContents", id="a noncharacter"),
    ],
)
def test_an_invalid_message_is_refused(cloud, queue, fields, code):
    with pytest.raises(ClientError, match=code):
        cloud.sqs.send_message(QueueUrl=queue, **{"MessageBody": "a"} | fields)


def test_one_entry_of_a_batch_can_fail_while_the_call_succeeds(cloud, queue):
    entries = [{"Id": "bad", "MessageBody": "\x00"}, {"Id": "good", "MessageBody": "é\n😀"}]
    answer = cloud.sqs.send_message_batch(QueueUrl=queue, Entries=entries)
    assert (ids(answer["Successful"]), ids(answer["Failed"])) == (["good"], ["bad"])
    assert answer["Failed"][0]["SenderFault"]
    assert [message["Body"] for message in cloud.take(queue)] == ["é\n😀"]


def test_a_bad_receipt_fails_alone_in_a_batch_of_visibility_changes(cloud, queue):
    receipts = {"bad": "no-receipt", "good": received(cloud, queue)["ReceiptHandle"]}
    entries = [{"Id": name, "ReceiptHandle": each, "VisibilityTimeout": 0} for name, each in receipts.items()]
    answer = cloud.sqs.change_message_visibility_batch(QueueUrl=queue, Entries=entries)
    assert (ids(answer["Successful"]), ids(answer["Failed"])) == (["good"], ["bad"])
    cloud.take(queue)


@pytest.mark.parametrize(
    ("names", "size", "code"),
    [
        pytest.param("", 1, "EmptyBatchRequest", id="empty"),
        pytest.param("abcdefghijk", 1, "TooManyEntriesInBatchRequest", id="11 entries"),
        pytest.param("aa", 1, "BatchEntryIdsNotDistinct", id="one id twice"),
        pytest.param("ab", MIB // 2 + 1, "BatchRequestTooLong", id="over 1 MiB in all"),
    ],
)
def test_an_invalid_batch_is_refused_whole(cloud, queue, names, size, code):
    entries = [{"Id": name, "MessageBody": "x" * size} for name in names]
    with pytest.raises(ClientError, match=code):
        cloud.sqs.send_message_batch(QueueUrl=queue, Entries=entries)
    assert cloud.receive(queue) == []
