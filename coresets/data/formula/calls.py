"""The constants that a formula gives to its functions."""

import ast
from typing import Any, TypeGuard

from coresets.data.formula.syntax import is_call, name_in
from coresets.errors import InputError

TRUTHS = {"TRUE": True, "FALSE": False, "T": True, "F": False}
_MOST_WIDTH = 100


def arguments(call: ast.Call, defaults: dict[str, object]) -> list[Any]:
    """Those after the first, in the order of the ``defaults``."""
    named = {keyword.arg or "": keyword.value for keyword in call.keywords}
    given = dict(zip(defaults, call.args[1:], strict=False)) | named
    if given.keys() - defaults or len(given) < len(call.args) - 1 + len(named):
        raise fault(call, f"takes only {', '.join(defaults) or 'one argument'}")
    return [literal(given[name]) if name in given else defaults[name] for name in defaults]


def literal(node: ast.expr) -> Any:
    """As Python or R writes it."""
    if is_call(node, "c") and not node.keywords:
        return list(map(literal, node.args))
    if (name := name_in(node)) in TRUTHS:
        return TRUTHS[name]
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise fault(node, "has to be a constant") from None


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < 1e300


def whole(call: ast.Call, name: str, value: object, least: int) -> int:
    if not isinstance(value, int) or not least <= value <= _MOST_WIDTH:
        raise fault(call, f"needs a whole number from {least} to {_MOST_WIDTH} for its {name}")
    return value


def fault(node: ast.expr, text: str) -> InputError:
    end = "" if text.endswith("?") else "."
    return InputError(f"In --formula, {ast.unparse(node)[:200]!r} {text}{end}")
