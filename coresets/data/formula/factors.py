"""One factor of a formula as columns, with the steps that compute them."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from coresets.data.formula.arithmetic import Arithmetic
from coresets.data.formula.bases import Polynomial, Spline
from coresets.data.formula.calls import arguments, fault, is_number, literal, whole
from coresets.data.formula.expression import Expression
from coresets.data.formula.scope import Scope
from coresets.data.formula.steps import Computed
from coresets.data.formula.syntax import is_call, name_in, title
from coresets.errors import InputError

_BOUNDS = dict.fromkeys(["lower_bound", "upper_bound", "Boundary.knots"])


@dataclass(frozen=True)
class Factor:
    """Columns of numbers, or one column of booleans or of levels."""

    names: tuple[str, ...]
    kind: Literal["number", "boolean", "category"] = "number"


@dataclass(frozen=True)
class Factors:
    scope: Scope

    def of(self, node: ast.expr) -> Factor:
        if is_call(node, "C"):
            return self._category(node)
        if is_call(node, "bs", "ns"):
            return self._spline(node)
        if is_call(node, "poly"):
            return self._polynomial(node)
        name = self.scope.column_in(node)
        if name is not None and self.scope.is_category(name):
            return Factor((name,), "category")
        if name is None or self.scope.is_date(name):
            name = self._arithmetic.number(node)
        return Factor((name,), "boolean" if self._is_boolean(name) else "number")

    def multiplied_in(self, node: ast.expr) -> list[Factor]:
        """The factors of a product that is written as I(x*z), or else just the one."""
        operands = self._operands(node)
        return list(map(self.of, operands if len(operands) > 1 else [node]))

    @property
    def _arithmetic(self) -> Arithmetic:
        return Arithmetic(self.scope)

    def _operands(self, node: ast.expr) -> list[ast.expr]:
        """Those of a product, other than constants."""
        match node:
            case ast.Call(ast.Name("I"), [inner]) | ast.BinOp(inner, ast.Div(), ast.Constant()):
                return self._operands(inner)
            case ast.BinOp(left, ast.Mult(), right):
                return self._operands(left) + self._operands(right)
        parts = (part for part in ast.walk(node) if isinstance(part, ast.expr))
        return [node] if any(map(self.scope.column_in, parts)) else []

    def _is_boolean(self, name: str) -> bool:
        step = self.scope.steps.get(name)
        if not isinstance(step, Computed):
            return step is None and self.scope.is_boolean(name)
        if step.expression.operation == "column":
            return self._is_boolean(step.needs[0])
        return step.expression.is_logical

    def _category(self, call: ast.Call) -> Factor:
        inner, *contrasts = [*call.args, *(keyword.value for keyword in call.keywords)]
        name = self.scope.column_in(inner)
        if name is None or not self.scope.is_category(name):
            name = self._arithmetic.computed(f"C({title(inner)})", inner, is_category=True)
        for contrast in contrasts:
            level = _reference(contrast)
            if self.scope.references.setdefault(name, level) != level:
                raise InputError(f"--formula gives {name!r} two baselines. Keep one of them.")
        return Factor((name,), "category")

    def _spline(self, call: ast.Call) -> Factor:
        is_natural = name_in(call.func) == "ns"
        if is_natural:
            df, knots, *bounds = arguments(call, {"df": None, "knots": None, **_BOUNDS})
            degree, least = 3, 1
        else:
            defaults = {"df": None, "knots": None, "degree": 3, **_BOUNDS}
            df, knots, degree, *bounds = arguments(call, defaults)
            degree = least = whole(call, "degree", degree, 1)
        if df is not None and knots is not None:
            raise fault(call, "takes either df or knots")
        knots = None if df is not None else _sorted_numbers(call, knots)
        width = whole(call, "df", df, least) if knots is None else len(knots) + least
        lower, upper = _bounds(call, *bounds)
        spline = Spline(
            name=title(call),
            column=self._arithmetic.number(call.args[0]),
            width=width,
            degree=degree,
            knots=knots,
            lower=lower,
            upper=upper,
            is_natural=is_natural,
            is_clamped=True,
        )
        return Factor(tuple(self.scope.add(spline).names))

    def _polynomial(self, call: ast.Call) -> Factor:
        degree, is_raw = arguments(call, {"degree": 1, "raw": False})
        column = self._arithmetic.number(call.args[0])
        basis = Polynomial(title(call), column, whole(call, "degree", degree, 1), (), ())
        if not is_raw:
            return Factor(tuple(self.scope.add(basis).names))
        for power, name in enumerate(basis.names, 1):
            operands = Expression("column", column=column), Expression.of_number(power)
            self.scope.add(Computed(name, Expression("**", operands)))
        return Factor(tuple(basis.names))


def _reference(contrast: ast.expr) -> str:
    match contrast:
        case ast.Call(kind, [level], []) | ast.Call(kind, [], [ast.keyword(value=level)]):
            if name_in(kind) in ("Treatment", "contr.treatment"):
                value = literal(level)
                return value if isinstance(value, str) else str(value).lower()
    raise fault(contrast, "names no baseline. Write it as in C(city, Treatment('Lima'))")


def _bounds(call: ast.Call, lower: Any, upper: Any, both: Any) -> tuple[float | None, float | None]:
    if both is None and all(bound is None or is_number(bound) for bound in (lower, upper)):
        return lower, upper
    if (lower, upper) != (None, None) or len(bounds := _sorted_numbers(call, both)) != 2:
        raise fault(call, "takes numbers for its bounds, one by one or as two Boundary.knots")
    return bounds[0], bounds[1]


def _sorted_numbers(call: ast.Call, given: object) -> tuple[float, ...]:
    if given is None:
        return ()
    values: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    if not all(map(is_number, values)):
        raise fault(call, "takes a list of numbers for its knots")
    return tuple(sorted(map(float, values)))
