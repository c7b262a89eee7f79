"""A factor's tree as an expression, and as a column of numbers."""

import ast
import math
from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from coresets.data.formula.calls import TRUTHS, arguments, fault, is_number
from coresets.data.formula.expression import DATE_PARTS, FUNCTIONS, Expression
from coresets.data.formula.scaling import Scaling
from coresets.data.formula.scope import Scope
from coresets.data.formula.steps import Computed
from coresets.data.formula.syntax import is_call, name_in, title
from coresets.data.values import as_numbers
from coresets.engine.zone import time_zone
from coresets.errors import suggestion

_OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Pow: "**", ast.And: "and", ast.BitAnd: "and", ast.Or: "or", ast.BitOr: "or"},
}
_CONSTANTS = dict.fromkeys(["pi", "np.pi", "numpy.pi"], math.pi) | TRUTHS
_R_SPELLINGS = {"pmin": "minimum", "pmax": "maximum", "ceiling": "ceil"}
_SCALINGS = ("scale", "center")
_OUTERMOST = ("C", "factor", "as.factor", "bs", "ns", "poly", "offset")
_ARGUMENT_COUNTS = FUNCTIONS | dict.fromkeys(["I", "as.numeric", *_SCALINGS, *DATE_PARTS], 1)
_ZERO = Expression.of_number(0)


@dataclass(frozen=True)
class Arithmetic:
    scope: Scope

    def number(self, node: ast.expr) -> str:
        """The name of a column that has its values."""
        if (name := self.scope.column_in(node)) is not None:
            return self.scope.use(name, "number")
        if is_call(node, *_SCALINGS):
            return self._scaled(node)
        return self.computed(name_in(node) or title(node), node)

    def computed(self, name: str, node: ast.expr, is_category: bool = False) -> str:
        expression = self._expression(node)
        if expression.has_connective and self.scope.steps.keys() & expression.columns():
            raise fault(node, "has scale or center beside & or |. Use the column itself there")
        zone = time_zone() if expression.reads_clock else "UTC"
        return self.scope.add(Computed(name, expression, is_category, zone)).name

    def check(self, node: ast.Name) -> None:
        """Refuse a name that is neither a column nor a part of one's dates."""
        if self.scope.column_in(node) is None:
            self._dotted(node)

    def _expression(self, node: ast.expr) -> Expression:
        if self.scope.column_in(node) is not None or is_call(node, *_SCALINGS):
            return Expression("column", column=self.number(node))
        match node:
            case ast.Constant(value) if is_number(value):
                return Expression.of_number(value)
            case ast.UnaryOp(ast.USub(), operand):
                return Expression("-", (_ZERO, self._expression(operand)))
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return Expression("==", (self._expression(operand), _ZERO))
            case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]) if (
                type(operator) in _OPERATORS
            ):
                return self._binary(_OPERATORS[type(operator)], left, right)
            case ast.BoolOp(operator, [first, *others]):
                rest = others[0] if len(others) == 1 else ast.BoolOp(operator, others)
                return self._applied(_OPERATORS[type(operator)], first, rest)
            case ast.Call():
                return self._called(node)
            case ast.Name() | ast.Attribute():
                return self._dotted(node)
        raise fault(node, "is not arithmetic that a formula can do")

    def _binary(self, operation: str, left: ast.expr, right: ast.expr) -> Expression:
        """Text is a date beside a date, and otherwise a level."""
        for other, own, order in ((left, right, 1), (right, left, -1)):
            if (text := _text_in(own)) is None:
                continue
            name = self.scope.column(other)
            if operation in ("==", "!=") and not self.scope.is_date(name):
                is_level = Expression("is", column=self.scope.use(name, "category"), value=text)
                return is_level if operation == "==" else Expression("==", (is_level, _ZERO))
            clock = Expression("clock", column=self.scope.use(name, "date"))
            return Expression(operation, (clock, _date(own, text))[::order])
        return self._applied(operation, left, right)

    def _applied(self, operation: str, *operands: ast.expr) -> Expression:
        return Expression(operation, tuple(map(self._expression, operands)))

    def _called(self, call: ast.Call) -> Expression:
        name = (name_in(call.func) or "").removeprefix("np.").removeprefix("numpy.")
        name = _R_SPELLINGS.get(name, name)
        if name in _OUTERMOST:
            raise fault(call, "needs an argument, and cannot stand inside another function")
        if (count := _ARGUMENT_COUNTS.get(name)) is None or name in _SCALINGS:
            hint = suggestion(name, [*_ARGUMENT_COUNTS, *_OUTERMOST]).removesuffix(".")
            raise fault(call, f"calls no function that a formula has. {hint}")
        if len(call.args) != count or call.keywords:
            raise fault(call, f"should have {count} argument{'s' * (count > 1)}")
        if name in DATE_PARTS:
            return Expression(name, column=self.scope.use(self.scope.column(call.args[0]), "date"))
        if name == "as.numeric":
            return Expression("+", (self._expression(call.args[0]), _ZERO))
        return self._expression(call.args[0]) if name == "I" else self._applied(name, *call.args)

    def _scaled(self, call: ast.Call) -> str:
        """As in R, each of ``center`` and ``scale`` is true, false or a number."""
        if is_call(call, "scale"):
            centre, scale = arguments(call, {"center": True, "scale": True})
        else:
            arguments(call, {})
            centre, scale = True, False
        if not is_number(centre) or not is_number(scale) or (scale is not False and scale <= 0):
            raise fault(call, "takes TRUE, FALSE or a number for its center, and for its scale")
        step = Scaling(
            title(call),
            self.number(call.args[0]),
            centre=None if centre is True else float(centre),
            scale=None if scale is True else float(scale or 1),
        )
        return self.scope.add(step).name

    def _dotted(self, node: ast.expr) -> Expression:
        """A constant such as π, or a part of a date as pandas has it: ``time.dt.hour``."""
        name = name_in(node) or ""
        if name in _CONSTANTS:
            return Expression.of_number(_CONSTANTS[name])
        start, _, part = name.rpartition(".")
        column = start.removesuffix(".dt") if start and part in DATE_PARTS else name
        return Expression(part, column=self.scope.use(self.scope.column(ast.Name(column)), "date"))


def _text_in(node: ast.expr) -> str | None:
    if is_call(node, "as.Date", "as.POSIXct") and len(node.args) == 1 and not node.keywords:
        node = node.args[0]
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _date(node: ast.expr, text: str) -> Expression:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = None
    if time is None or time.tzinfo is not None:
        raise fault(node, "is not a date such as '2026-03-01' or '2026-03-01 14:30'")
    return Expression.of_number(as_numbers(pa.chunked_array([[time]]))[0])
