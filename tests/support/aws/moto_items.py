"""moto's items, with a short way for the strings that make up most of them. The results are moto's own."""

import copy
from functools import lru_cache

from moto.dynamodb import responses
from moto.dynamodb.exceptions import ItemSizeTooLarge
from moto.dynamodb.models.dynamo_type import DynamoType, Item, LimitedSizeDict
from moto.dynamodb.models.utilities import bytesize, dynamo_to_dict, number_size

_ITEM_BYTES = 405_000
_FLAT = {"S", "N", "B"}
_start_value, _size, _cast = DynamoType.__init__, DynamoType.size, DynamoType.cast_value.fget
_number_size = lru_cache(10_000)(number_size)


def install():
    Item.__init__ = _start_item
    DynamoType.__init__ = _start_flat_value
    DynamoType.__deepcopy__ = _copy
    DynamoType.size = _measure
    DynamoType.cast_value = property(lambda value: value.value if value.type == "S" else _cast(value))
    responses.dynamo_to_dict = _to_dict


def _start_item(item, hash_key, range_key, attrs):
    """It measures the item once, where moto does so again for each attribute."""
    item.hash_key, item.range_key, item.attrs = hash_key, range_key, LimitedSizeDict()
    dict.update(item.attrs, {name: DynamoType(value) for name, value in attrs.items()})
    if item.size() > _ITEM_BYTES:
        raise ItemSizeTooLarge


def _start_flat_value(value, typed):
    if type(typed) is dict and len(typed) == 1:
        [(value.type, value.value)] = typed.items()
        if value.type in _FLAT:
            return
    _start_value(value, typed)


def _measure(value):
    if value.type in ("S", "B"):
        return bytesize(value.value)
    return _number_size(str(value.value)) if value.type == "N" else _size(value)


def _copy(value, memo):
    twin = object.__new__(DynamoType)
    twin.type = value.type
    twin.value = value.value if value.type in _FLAT else copy.deepcopy(value.value, memo)
    return twin


def _to_dict(value):
    kind = type(value)
    if kind is str:
        return value
    if kind is DynamoType and value.type in ("S", "N"):
        return {value.type: value.value}
    if kind is dict or kind is LimitedSizeDict:
        return {name: _to_dict(each) for name, each in value.items()}
    return [_to_dict(each) for each in value] if kind is list else dynamo_to_dict(value)
