"""No field is stored without a decision on what an older release would make of it."""

import json
from typing import Annotated, ClassVar, Literal

import pytest
from msgspec import Struct

from hookyard.aws.vault import CannotDecrypt, KeyRing
from hookyard.models.formats import IGNORABLE, Since, format_of
from tests.support import stored_fields

RECORDS = {
    path.stem: set(json.loads(path.read_text())) for path in stored_fields.FOLDER.glob("stored-fields-*.json")
}


class Inner(Struct):
    strict: Annotated[bool, Since(2)] = False
    note: Annotated[str, IGNORABLE] = ""


class NewKind(Struct, tag=True):
    SINCE: ClassVar[int] = 2


class Outer(Struct):
    role: Annotated[Literal["old", "new"], Since(2, when=lambda role: role == "new")] = "old"
    inners: dict[str, Inner] = {}
    task: NewKind | None = None
    forgotten: int = 0


@pytest.mark.parametrize("release", sorted(RECORDS))
def test_every_field_that_a_release_stored_keeps_its_name_and_default(release):
    assert RECORDS[release] - dict(stored_fields.described()).keys() == set()


@pytest.mark.parametrize("release", sorted(RECORDS))
def test_every_field_and_value_that_a_release_did_not_know_is_marked(release):
    unmarked = {fact for fact, marked in stored_fields.described() if not marked}
    assert unmarked - RECORDS[release] == set()


def test_a_field_without_a_mark_is_noticed():
    unmarked = [fact for fact, marked in stored_fields.described({"outer": Outer}) if not marked]
    assert unmarked == ["outer.inners = {}", "outer.task = null", "outer.forgotten = 0"]


@pytest.mark.parametrize(
    ("value", "version"),
    [
        (Outer(), 1),
        (Outer(inners={"a": Inner(note="dropped without harm")}), 1),
        (Outer(inners={"a": Inner(), "b": Inner(strict=True)}), 2),
        (Outer(role="new"), 2),
        (Outer(task=NewKind()), 2),
        ((Outer(), Outer(role="new")), 2),
        (b"data", 1),
    ],
)
def test_a_value_gets_the_lowest_format_that_holds_all_that_it_uses(value, version):
    assert format_of(value) == version


def test_a_ciphertext_cannot_be_relabelled_as_an_older_format():
    keys = KeyRing("a-key")
    sealed = keys.encrypt(b"a cookie", "portal/session", 2)
    assert (sealed[:2], keys.decrypt(sealed, "portal/session")) == ("2.", b"a cookie")
    with pytest.raises(CannotDecrypt):
        keys.decrypt("1" + sealed[1:], "portal/session")
