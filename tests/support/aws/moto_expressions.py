"""moto's expressions, parsed once each.

The functions send the same few expressions again and again, and moto parses each twice for every write.
Here its parsers see a text once. It still checks and evaluates every request's own values.
"""

import pickle
from functools import cache, lru_cache

from moto.dynamodb import models, responses
from moto.dynamodb.comparisons import AttributeValue, ConditionExpressionParser
from moto.dynamodb.parsing import validators
from moto.dynamodb.parsing.ast_nodes import DepthFirstTraverser, Node
from moto.dynamodb.parsing.expressions import UpdateExpressionParser
from moto.dynamodb.parsing.key_condition_expression import parse_expression
from moto.dynamodb.parsing.reserved_keywords import ReservedKeywords

_make_operand = ConditionExpressionParser._make_operand


def install():
    ConditionExpressionParser.parse = _parse_condition
    ConditionExpressionParser._make_operand = _operand
    responses.parse_expression = lambda **request: _key_condition(pickle.dumps(request))
    # A validator changes only its own copy of the tree.
    UpdateExpressionParser.make = staticmethod(cache(UpdateExpressionParser.make))
    validators.deepcopy = _copy
    models.UpdateExpressionValidator = _UpdateValidator
    DepthFirstTraverser.traverse_node_recursively = _visit
    ReservedKeywords.KEYWORDS = frozenset(ReservedKeywords.get_reserved_keywords())


# Conditions


class _SyntaxParser(ConditionExpressionParser):
    """Stops at the syntax tree, before the first step that looks at a value."""

    parse = ConditionExpressionParser.parse

    def _make_op_condition(self, node):
        return node


@cache
def _syntax(expression, names, placeholders):
    parser = _SyntaxParser(expression, dict(names), dict.fromkeys(placeholders))
    return parser.parse(), parser.expr_attr_names_found, parser.expr_attr_values_found


def _parse_condition(parser):
    if not parser.condition_expression:
        return _SyntaxParser.parse(parser)
    names, values = parser.expression_attribute_names or {}, parser.expression_attribute_values or {}
    tree, names_found, values_found = _syntax(parser.condition_expression, (*names.items(),), (*values,))
    parser.expr_attr_names_found += names_found
    parser.expr_attr_values_found += values_found
    return parser._make_op_condition(tree)


def _operand(parser, node):
    if node.kind == parser.Kind.EXPRESSION_ATTRIBUTE_VALUE:
        return AttributeValue(parser.expression_attribute_values[node.text])
    return _make_operand(parser, node)


@lru_cache(10_000)
def _key_condition(request):
    """This parser looks at the values, so they are part of what is remembered."""
    return parse_expression(**pickle.loads(request))


# Updates


class _UpdateValidator(validators.UpdateExpressionValidator):
    """Leaves out the checks that look at no value and no item, for an expression that has passed them."""

    _OF_THE_TEXT = (
        validators.ActionCountValidator,
        validators.OverlappingPathsValidator,
        validators.UpdateHashRangeKeyValidator,
    )
    _passed = set()  # noqa: RUF012

    def __init__(self, expression, **request):
        super().__init__(expression, **request)
        names = self.expression_attribute_names or {}
        self._text = expression, (*names.items(),), (*self.table.table_key_attrs,)

    def validate(self):
        if self._text in self._passed:
            self.processors = [each for each in self.processors if not isinstance(each, self._OF_THE_TEXT)]
        tree = super().validate()
        self._passed.add(self._text)
        return tree


@cache
def _is_node(kind):
    return issubclass(kind, Node)


def _copy(node, parent=None):
    """A parsed tree, whose leaves hold only text and numbers."""
    twin = object.__new__(type(node))
    twin.type, twin.parent, twin.children = node.type, parent, node.children
    if node.children is not None:
        twin.children = [_copy(child, twin) if _is_node(type(child)) else child for child in node.children]
    return twin


@cache
def _handles(traverser, node):
    return issubclass(node, tuple(traverser._processing_map(traverser.__new__(traverser))))


def _visit(traverser, node, child_id=-1):
    """As moto's own, which asks anew at every node which types it handles."""
    parent = node.parent
    for index, child in enumerate(node.children or ()):
        traverser.pre_processing_of_child(node, index)
        if _is_node(type(child)):
            _visit(traverser, child, index)
    if _handles(type(traverser), type(node)):
        node = traverser.process(node)
        node.parent = parent
        if parent:
            parent.children[child_id] = node
    return node
