"""One factor's text as a tree. Python's parser reads it, once R's operators are spelt its way."""

import ast
import re
from collections.abc import Callable
from functools import reduce
from typing import TypeGuard

from coresets.errors import InputError

# Python's and, or and not bind as loosely as R's &, | and ! do.
_LOGICAL = {"&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not "}
_DIVISIONS = {"%%": "%", "%/%": "//"}
# Python's parser takes neither, so each has a stand-in while it reads.
_WORDS = {"as": "_as_", "Boundary.knots": "_boundary_knots_"}
_OF_R = re.compile(r"""'[^']*'|"[^"]*"|&&?|\|\|?|!(?!=)|%/?%|\bas(?=\.)|\bBoundary\.knots\b""")
_CATEGORIES = ("factor", "as.factor")
# In a factor's tree, which has to be stored. A sum of 100 columns has about as many.
_MOST_NODES = 410


def tree_of(text: str, unquoted: Callable[[str], str]) -> ast.expr:
    """``unquoted`` gives the name that an identifier stands for."""
    spellings, found = _LOGICAL | _DIVISIONS | _WORDS, set(_OF_R.findall(text))
    python = _OF_R.sub(lambda match: spellings.get(match[0], match[0]), text)
    tree = ast.parse(f"({python})", mode="eval").body
    if len(list(ast.walk(tree))) > _MOST_NODES:
        raise InputError("A factor of --formula is too long. Compute it with --sql instead.")
    if not found.isdisjoint(_DIVISIONS):
        tree = _Divisions().visit(tree)
    if not found.isdisjoint(_LOGICAL):
        tree = _Symbols().visit(tree)
    _restore_names(tree, unquoted)
    if isinstance(tree, ast.Call) and name_in(tree.func) in _CATEGORIES:
        tree.func = ast.Name("C")
    return tree


def named(name: str) -> ast.Name:
    """A name that is no identifier has backticks in its ``id``."""
    return ast.Name(name if name.isidentifier() else f"`{name}`")


def name_in(node: ast.AST) -> str | None:
    """A plain, quoted or dotted name, if that is all that the node is."""
    if isinstance(node, ast.Name):
        return node.id.strip("`")
    if isinstance(node, ast.Attribute) and (start := name_in(node.value)) is not None:
        return f"{start}.{node.attr}"
    return None


def is_call(node: ast.AST, *functions: str) -> TypeGuard[ast.Call]:
    return isinstance(node, ast.Call) and name_in(node.func) in functions and bool(node.args)


def title(node: ast.expr) -> str:
    """Bare arithmetic, which braces allow, is named as if it stood in I()."""
    is_plain = isinstance(node, ast.Call | ast.Name | ast.Attribute)
    return ast.unparse(node) if is_plain else f"I({ast.unparse(node)})"


def _restore_names(tree: ast.expr, unquoted: Callable[[str], str]) -> None:
    words = {stand_in: word for word, stand_in in _WORDS.items()}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = words.get(node.id) or named(unquoted(node.id)).id
        elif isinstance(node, ast.keyword) and node.arg in words:
            node.arg = words[node.arg]


class _Symbols(ast.NodeTransformer):
    """Back to &, | and ~, which a name shows with parentheses that leave no doubt."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        symbol = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        operands: list[ast.expr] = [self.visit(value) for value in node.values]
        return reduce(lambda left, right: ast.BinOp(left, symbol, right), operands)

    def visit_Not(self, node: ast.Not) -> ast.Invert:
        return ast.Invert()


class _Divisions(ast.NodeTransformer):
    """R's %% and %/% bind more tightly than * and / do."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.BinOp(
                ast.BinOp(op=ast.Mult() | ast.Div()) as left, ast.Mod() | ast.FloorDiv()
            ):
                is_in_parentheses = left.col_offset != node.col_offset
                if not is_in_parentheses:
                    left.right = ast.BinOp(left.right, node.op, node.right)
                    return left
        return node
