"""A formula and a table's columns, as the features, target and offsets of a model."""

import ast
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import pyarrow as pa

from coresets.data.column import Column, Stored
from coresets.data.feature import Feature
from coresets.data.formula.arithmetic import Arithmetic
from coresets.data.formula.coding import Term, coded
from coresets.data.formula.expansion import Expansion
from coresets.data.formula.factors import Factor, Factors
from coresets.data.formula.formula import Formula
from coresets.data.formula.gaps import with_gaps_kept
from coresets.data.formula.parsing import Parsed, parse
from coresets.data.formula.scope import Scope
from coresets.data.formula.steps import Computed, Crossing
from coresets.data.formula.syntax import is_call, name_in
from coresets.data.names import spelt
from coresets.data.outcome import Offset
from coresets.data.schema import Schema
from coresets.errors import InputError

_NUMBERS, _LEVELS = (Column((Stored.stating(type_),)) for type_ in (pa.float64(), pa.string()))


@dataclass(frozen=True)
class Blueprint:
    """``implied`` are the categories that only a dot has brought in."""

    target: str
    offsets: tuple[Offset, ...]
    terms: list[Term]
    expansion: Expansion
    implied: tuple[str, ...]
    keeps_gaps: bool

    @classmethod
    def of(
        cls,
        text: str,
        columns: Mapping[str, Column],
        usable: Sequence[str],
        declared: Collection[str],
        where: str,
        keeps_gaps: bool,
        is_additive: bool,
    ) -> Self:
        """A dot stands for the ``usable`` columns that are not in the target or an offset.

        If an offset ``is_additive``, as in least squares, the target is what it leaves.
        """
        written = parse(text)
        taken = {n for node in (written.target, *written.offsets) for n in _names(node, columns)}
        parsed = parse(text, tuple(n for n in usable if n not in taken) if written.has_dot else ())
        scope = _scope(parsed, columns, declared, where)

        response = parsed.target
        for offset in parsed.offsets if is_additive else ():
            response = ast.BinOp(response, ast.Sub(), offset)
        target, *others = Factors(scope).of(response).names
        if others:
            raise InputError("The target of --formula is several columns. Name one.")
        offsets = tuple(Offset(Arithmetic(scope).number(node)) for node in parsed.offsets)
        terms, expansion = _expanded(parsed, scope, keeps_gaps)
        if not terms and not parsed.has_intercept:
            raise InputError(
                "--formula has neither an intercept nor a column after its ~. Add one."
            )
        named = {spelt(name, columns) for name in written.names}
        implied = tuple(name for name in usable if name not in named and scope.is_category(name))
        return cls(target, offsets, terms, expansion, implied, keeps_gaps)

    @property
    def scope(self) -> Scope:
        return self.expansion.scope

    @property
    def features(self) -> list[str]:
        return list(self.expansion.features)

    @property
    def columns(self) -> list[str]:
        """Those of the table that it takes."""
        named = (self.target, *self.features, *self.scope.uses)
        return [name for name in named if name in self.scope.columns]

    @property
    def computed(self) -> dict[str, Column]:
        """As if the table had them."""
        steps = self.scope.steps.values()
        return {n: _LEVELS if isinstance(s, Crossing) else _NUMBERS for s in steps for n in s.names}

    @property
    def days(self) -> dict[str, Column]:
        """The dates and durations, as if the table had them as numbers."""
        return {name: _NUMBERS for name, use in self.scope.uses.items() if use == "date"}

    @property
    def categorical(self) -> list[str]:
        steps = (s for s in self.scope.steps.values() if isinstance(s, Computed))
        return [*sorted(self.scope.declared), *(step.name for step in steps if step.is_category)]

    def completed(self, schema: Schema, inputs: Sequence[Feature]) -> Schema:
        """A schema of the features as if they were all the table's, with the formula added."""
        formula = Formula(
            steps=tuple(self.scope.steps.values()),
            inputs=tuple(inputs),
            references=self.scope.references,
            has_intercept=self.expansion.has_intercept,
            implied=self.implied,
        )
        offsets = schema.offsets + self.offsets
        formula.check_one_scan([self.target, *(offset.column for offset in offsets)])
        features = tuple(map(self._feature, schema.features))
        schema = replace(schema, features=features, offsets=offsets, formula=formula)
        return with_gaps_kept(schema, self.expansion.flagged) if self.keeps_gaps else schema

    def _feature(self, plain: Feature) -> Feature:
        in_full = Term((Factor((plain.name,), "category"),), contrasted=frozenset())
        if plain.kind == "category" and in_full in self.terms:
            return replace(plain, lacks_baseline=True)
        return self.expansion.features.get(plain.name) or plain


def _scope(
    parsed: Parsed, columns: Mapping[str, Column], declared: Collection[str], where: str
) -> Scope:
    nodes = (parsed.target, *parsed.factors)
    named = Counter(name for node in nodes for name in _names(node, columns))
    # A column that stands nowhere but in C() is read as levels, just as they are spelt.
    in_calls = Counter(spelt(name, columns) for name in parsed.categorical)
    declared = {*declared, *(name for name in in_calls if in_calls[name] == named[name])}
    scope = Scope(dict(columns), set(named), declared, where)
    # Taking away a misspelt name would leave the real one in.
    for node in (node for node in parsed.variables if isinstance(node, ast.Name)):
        Arithmetic(scope).check(node)
    return scope


def _expanded(parsed: Parsed, scope: Scope, keeps_gaps: bool) -> tuple[list[Term], Expansion]:
    products = [t for t in parsed.terms if len(t) > 1 or not is_call(t[0], "offset")]
    nodes = dict.fromkeys(node for product in products for node in product)
    factors = {node: Factors(scope).of(node) for node in nodes}
    terms = coded(([factors[node] for node in p] for p in products), parsed.has_intercept)
    expansion = Expansion(scope, parsed.has_intercept)
    for term in terms:
        expansion.add(term)
    if keeps_gaps:
        multiplied = {factors[node]: Factors(scope).multiplied_in(node) for node in nodes}
        for term in terms:
            expansion.add_gaps(term, multiplied)
    return terms, expansion


def _names(node: ast.expr, columns: Collection[str]) -> list[str]:
    """Those of columns in it, as often as each stands there."""
    functions = {id(inner.func) for inner in ast.walk(node) if isinstance(inner, ast.Call)}
    names = (name_in(inner) for inner in ast.walk(node) if id(inner) not in functions)
    return [found for name in names if name and (found := spelt(name, columns)) in columns]
