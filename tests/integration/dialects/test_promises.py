"""What tests/unit/test_promises.py holds for the native API's fields, for the vendors'."""

import json

import pytest

from tests.support.dialect_fields import fields_of
from tests.support.offers import FOLDER, broken
from tests.support.vendors import VENDORS

RECORDS = {path.stem: json.loads(path.read_text()) for path in FOLDER.glob("dialect-fields-*.json")}
CASES = [
    (release, each) for release in sorted(RECORDS) for each in VENDORS if each.profile in RECORDS[release]
]
# A corrected wrong result is no break. The vendor gives the status code here, as an integer.
CORRECTED = {
    ("dialect-fields-0.1.0", "resource-guru"): ["queue[].response_from_http_client lost: may be string"]
}


@pytest.mark.parametrize(("release", "vendor"), CASES, ids=str)
def test_every_field_of_a_release_is_still_there_with_its_type(stack, receiver, release, vendor):
    lines = broken(RECORDS[release][vendor.profile], fields_of(vendor, stack, receiver))
    assert lines == CORRECTED.get((release, vendor.profile), [])


def test_no_recorded_dialect_is_left_out():
    assert len(CASES) == sum(map(len, RECORDS.values())) >= 5
