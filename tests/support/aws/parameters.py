"""boto3's check of a request's parameters, which is spared for a request that is plainly in order.

boto3 works out the rules for each value anew. Here they are worked out once for each shape, and whatever
they do not pass goes to boto3, which decides.
"""

from functools import cache

from botocore.validate import validate_parameters

_SCALARS = {"string": str, "blob": bytes, "boolean": bool, "integer": int, "long": int}


def check_parameters(request, shape):
    if not _rule(shape)(request):
        validate_parameters(request, shape)


class _Rules(dict):
    """By member. Each is made on first use, as a shape may contain itself."""

    def __init__(self, members):
        self._members = members

    def __missing__(self, name):
        self[name] = _rule(self._members[name]) if name in self._members else _unsure
        return self[name]


def _unsure(_value):
    return False


@cache
def _rule(shape):
    """A function that is true only of values that boto3 accepts."""
    kind, least = shape.type_name, shape.metadata.get("min")
    if shape.metadata.keys() & {"document", "union"} or shape.serialization.get("hostLabel"):
        return _unsure
    if kind == "structure":
        members, required = _Rules(shape.members), set(shape.required_members)
        return lambda value: (
            type(value) is dict
            and required <= value.keys()
            and all(members[name](each) for name, each in value.items())
        )
    if kind == "map":
        key, member = _rule(shape.key), _rule(shape.value)
        return lambda value: type(value) is dict and all(map(key, value)) and all(map(member, value.values()))
    if kind == "list":
        member = _rule(shape.member)
        return lambda value: type(value) is list and len(value) >= (least or 0) and all(map(member, value))
    if kind not in _SCALARS:
        return _unsure
    wanted = _SCALARS[kind]
    if least is None:
        return lambda value: type(value) is wanted
    return lambda value: type(value) is wanted and (value if wanted is int else len(value)) >= least
