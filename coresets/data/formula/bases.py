"""Splines and polynomials of one column. This code runs on executors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Mask, Matrix, Vector
from coresets.data.values import as_numbers
from coresets.errors import InputError
from coresets.summaries.tally import Tally

Columns = dict[str, Vector]


@dataclass(frozen=True)
class Basis:
    """``width`` functions of one column of numbers."""

    name: str
    column: str
    width: int

    @property
    def names(self) -> list[str]:
        return [f"{self.name}[{number}]" for number in range(1, 1 + self.width)]

    @property
    def needs(self) -> list[str]:
        return [self.column]

    def _named(self, functions: Matrix) -> Columns:
        return dict(zip(self.names, functions, strict=True))


@dataclass(frozen=True)
class Spline(Basis):
    """B-splines, without the first, since all add up to the intercept.

    If it ``is_natural``, it has no curvature at its bounds. Beyond them it is constant if it
    ``is_clamped``. Those of older summaries are not, and go on as their nearest piece does.
    """

    degree: int
    knots: tuple[float, ...] | None
    lower: float | None
    upper: float | None
    is_natural: bool = False
    is_clamped: bool = False

    def __post_init__(self) -> None:
        lower, upper = self.lower, self.upper
        if lower is None or upper is None:
            return
        if lower >= upper or any(not lower <= knot <= upper for knot in self.knots or ()):
            raise InputError(
                f"{self.name} runs from {lower:g} to {upper:g}, which leaves no room for its "
                "knots. Change them, or give it a lower_bound and an upper_bound."
            )

    @property
    def is_settled(self) -> bool:
        return None not in (self.knots, self.lower, self.upper)

    def settled(self, tally: Tally) -> Self:
        """The bounds are the column's range, and the knots its quantiles within them."""
        lower = float(tally.values[0]) if self.lower is None else self.lower
        upper = float(tally.values[-1]) if self.upper is None else self.upper
        bounded = replace(self, lower=lower, upper=upper)
        if self.knots is not None:
            return bounded
        if not (is_within := ~bounded.is_beyond(tally.values)).any():
            raise InputError(f"{self.name} has no value within its bounds. Change them.")
        count = self.width - (1 if self.is_natural else self.degree)
        within = Tally(tally.values[is_within], tally.counts[is_within])
        knots = within.quantiles(np.linspace(0, 1, count + 2)[1:-1])
        return replace(bounded, knots=tuple(knots.tolist()))

    def is_beyond(self, x: Vector) -> Mask:
        lower, upper = self._bounds
        return np.asarray((x < lower) | (x > upper))

    def columns(self, rows: pa.Table) -> Columns:
        """Where tied values have put a knot on a bound, one column is left at 0."""
        from scipy.interpolate import BSpline

        (lower, upper), x = self._bounds, as_numbers(rows[self.column])
        inner = [knot for knot in self.knots or () if lower < knot < upper]
        knots = np.pad([lower, *inner, upper], self.degree, "edge")
        choices = np.eye(len(inner) + self.degree + 1)[:, 1:]
        if self.is_natural:
            # As R's ns() does it, so that the coefficients are R's.
            curvatures = BSpline(knots, choices, self.degree)(self._bounds, nu=2)
            rotation, _ = np.linalg.qr(curvatures.T, "complete")
            choices = choices @ rotation[:, 2:]
        choices = np.pad(choices, [(0, 0), (0, self.width - choices.shape[1])])
        x = np.clip(x, lower, upper) if self.is_clamped else x
        return self._named(BSpline(knots, choices, self.degree)(x).T)

    @property
    def _bounds(self) -> Vector:
        return np.array([self.lower, self.upper], float)


@dataclass(frozen=True)
class Polynomial(Basis):
    """Orthonormal polynomials, as R's are: pₖ₊₁ = ((x − shiftₖ)·pₖ − stretchₖ·pₖ₋₁) / stretchₖ₊₁,
    from p₀ = 1 / stretch₀."""

    shifts: tuple[float, ...]
    stretches: tuple[float, ...]

    @property
    def is_settled(self) -> bool:
        return bool(self.shifts)

    def settled(self, tally: Tally) -> Self:
        x, counts = tally.values, tally.counts
        if len(x) <= self.width:
            raise InputError(
                f"{self.name} needs more than the {len(x)} different values that "
                f"{self.column!r} has. Lower its degree."
            )
        shifts, stretches = [], [float(np.sqrt(counts.sum()))]
        before, now = np.zeros(len(x)), np.full(len(x), 1 / stretches[0])
        for _ in range(self.width):
            shifts.append(float(counts @ (x * now**2)))
            after = (x - shifts[-1]) * now - stretches[-1] * before
            stretches.append(float(np.sqrt(counts @ after**2)))
            before, now = now, after / stretches[-1]
        return replace(self, shifts=tuple(shifts), stretches=tuple(stretches))

    def columns(self, rows: pa.Table) -> Columns:
        x, stretches = as_numbers(rows[self.column]), self.stretches
        found = [np.zeros(len(x)), np.full(len(x), 1 / stretches[0])]
        for k, shift in enumerate(self.shifts):
            found.append(((x - shift) * found[-1] - stretches[k] * found[-2]) / stretches[k + 1])
        return self._named(np.array(found[2:]))
