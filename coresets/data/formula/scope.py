"""The names that a formula can use: the table's columns, and those that it has computed."""

import ast
from collections.abc import Iterable
from dataclasses import dataclass, field

from coresets.data.column import Column
from coresets.data.formula.calls import fault
from coresets.data.formula.steps import Step
from coresets.data.formula.syntax import name_in
from coresets.data.names import spelt
from coresets.data.schema import Use
from coresets.errors import InputError, suggestion


@dataclass
class Scope:
    """It gathers the ``steps`` and ``references`` of a formula's factors, and the ``uses`` to
    which steps put the table's ``columns``. The formula has ``named`` some of those, and the
    ``declared`` ones are categories."""

    columns: dict[str, Column]
    named: set[str]
    declared: set[str]
    where: str
    steps: dict[str, Step] = field(default_factory=dict)
    uses: dict[str, Use] = field(default_factory=dict)
    references: dict[str, str] = field(default_factory=dict)
    _inputs: dict[str, list[str]] = field(default_factory=dict)

    def column_in(self, node: ast.expr) -> str | None:
        if (name := name_in(node)) is None:
            return None
        return found if (found := spelt(name, self.columns)) in self.columns else None

    def column(self, node: ast.expr) -> str:
        """The one that the node has to be."""
        if (name := self.column_in(node)) is not None:
            return name
        if (name := name_in(node)) is None:
            raise fault(node, "has to be a column's name")
        hint = suggestion(name, self.columns)
        raise InputError(f"--formula: {self.where} has no column {name!r}. {hint}")

    def is_category(self, name: str) -> bool:
        column = self.columns[name]
        return name in self.declared or column.is_category or column.kind == "text"

    def is_boolean(self, name: str) -> bool:
        column = self.columns[name]
        return column.settled.is_boolean if column.settled else column.kind == "boolean"

    def is_date(self, name: str) -> bool:
        """Whether it holds dates, times or durations, which are not its levels."""
        column = self.columns[name]
        kind = column.settled.role if column.settled else column.kind
        return kind == "date" and not self.is_category(name)

    def add(self, step: Step) -> Step:
        """Its columns hide those of their names, which an exported coreset has."""
        if clash := next((name for name in step.names if name in self.named), None):
            raise InputError(
                f"--formula computes {clash!r}, and also takes the column of that name in "
                f"{self.where}. Rename that, or leave it out."
            )
        for name in step.names:
            self.columns.pop(name, None)
        self._inputs |= dict.fromkeys(step.names, self.inputs_of(step.needs))
        return self.steps.setdefault(step.name, step)

    def use(self, name: str, use: Use) -> str:
        """A date that is taken for a number is still read as a date."""
        if use == "number" and self.is_date(name):
            use = "date"
        kind = "category" if self.is_category(name) else self.columns[name].kind
        if kind != use and kind != "empty" and (kind, use) != ("boolean", "number"):
            raise InputError(
                f"--formula takes {name!r} for a {use}, but it is read as a {kind}. "
                "Convert it, or change the formula.",
                [name],
            )
        self.uses[name] = use
        return name

    def inputs_of(self, names: Iterable[str]) -> list[str]:
        """The table's columns from which these are computed, or which they are."""
        found = (self._inputs.get(name, [name]) for name in names)
        return list(dict.fromkeys(name for inputs in found for name in inputs))
