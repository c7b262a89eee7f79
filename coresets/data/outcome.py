"""A target that is modelled by a distribution, and the offsets of its mean."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from coresets.arrays import Vector
from coresets.data.values import as_numbers
from coresets.errors import InputError

OutcomeKind = Literal["count", "amount", "positive", "successes", "class"]
MOST_CLASSES = 100
_LEAVE_OUT = "Correct such rows, or leave them out with --where."


@dataclass(frozen=True)
class Outcome:
    """A count or an amount may be 0, which a ``positive`` outcome may not.

    Successes in so many ``trials`` are read as that many rows, each with the share that succeeded.
    """

    column: str
    kind: OutcomeKind
    trials: str | None = None

    @property
    def highest(self) -> float:
        return 1 if self.kind == "successes" else np.inf

    def values(self, rows: pa.Table) -> Vector:
        """Classes have no size, and count as 0."""
        if self.kind == "class":
            return np.zeros(len(rows))
        values = as_numbers(rows[self.column])
        return values if self.trials is None else values / as_numbers(rows[self.trials])

    def faults(self, rows: pa.Table) -> dict[str, str]:
        if self.kind == "class":
            return {}
        name, y = self.column, as_numbers(rows[self.column])
        if self.trials is not None:
            return self._faults_in_trials(y, self.trials, as_numbers(rows[self.trials]))
        least = y.min(initial=np.inf)
        if self.kind == "positive" and least <= 0:
            remedy = "Leave such rows out with --where, or fit tweedie, which allows 0."
            return {name: f"the target {name!r} holds {least:g}, which is not positive. {remedy}"}
        if least < 0:
            fault = f"the target {name!r} holds {least:g}, and no {self.kind} is negative."
            return {name: f"{fault} {_LEAVE_OUT}"}
        return {}

    def _faults_in_trials(self, successes: Vector, name: str, trials: Vector) -> dict[str, str]:
        for column, values, what in (
            (name, trials, "trials"),
            (self.column, successes, "successes"),
        ):
            if len(odd := values[(values < 0) | (values != np.floor(values))]):
                fault = f"column {column!r} holds {odd[0]:g}, which is no count of {what}."
                return {column: f"{fault} {_LEAVE_OUT}"}
        if not len(over := np.flatnonzero(successes > trials)):
            return {}
        return {
            self.column: f"the target {self.column!r} has more successes than {name!r} has trials: "
            f"{successes[over[0]]:g} of {trials[over[0]]:g}. {_LEAVE_OUT}"
        }


@dataclass(frozen=True)
class Offset:
    """A column that is added to the linear predictor: as it is, or as its log.

    Fitting y / e with the precision e, where the variance goes as the mean to the power p, is the
    same as fitting y with the offset log e and the weight eᵖ⁻¹. That exponent is ``weight_power``.
    """

    column: str
    is_exposure: bool = False
    weight_power: float = 0

    def values(self, rows: pa.Table) -> Vector:
        values = as_numbers(rows[self.column])
        return np.log(values) if self.is_exposure else values

    def precisions(self, rows: pa.Table) -> Vector:
        return as_numbers(rows[self.column]) ** self.weight_power

    def faults(self, rows: pa.Table) -> dict[str, str]:
        least = as_numbers(rows[self.column]).min(initial=np.inf) if self.is_exposure else 1
        fault = f"the exposure {self.column!r} holds {least:g}, which is not positive. {_LEAVE_OUT}"
        return {self.column: fault} if least <= 0 else {}


def check_class_count(column: str, count: int) -> None:
    if count > MOST_CLASSES:
        raise InputError(
            f"The target {column!r} has too many classes: {count:,} or more, and the limit is "
            f"{MOST_CLASSES}. Group the rare ones, or for a measurement fit another model.",
            [column],
        )
