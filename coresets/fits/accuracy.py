"""How far a fit's coefficients are from those of all rows, and what is said of that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from rich.text import Text

from coresets.arrays import Vector
from coresets.report.text import line

Source = Literal["whole table", "fit", "anchor", "sampling error"]

# One coefficient of many may be this many times the tolerance off.
_WORST_SLACK = 10
# An estimate is the error's deviation. It rests on a few heavy rows, and so about one fit in a
# hundred has a coefficient that is off by three or four times the greatest.
_DEVIATIONS = 4
# From here on, a corrected fit draws a warning.
_FAR = 0.3
# By then the corrections have converged, if they are going to.
_USUAL_SCANS = 3
# A closer fit is no different to anyone.
_FINEST = 0.01


class Distance(NamedTuple):
    """In standard errors: the root mean square, and the most for any one coefficient."""

    overall: float
    worst: float
    name: str

    @classmethod
    def of(cls, overall: float, errors: Vector, sds: Vector, names: Sequence[str]) -> Self:
        each = np.abs(errors) / np.where(sds > 0, sds, np.inf)
        return cls(overall, float(each.max()), names[int(each.argmax())])

    def is_within(self, tolerance: float) -> bool:
        return self.overall <= tolerance and self.worst <= _WORST_SLACK * tolerance


@dataclass(frozen=True)
class Accuracy:
    """``source`` says where ``distance`` and ``worst_distance`` come from:

    - ``whole table``: the summary loses nothing, so they are the solver's own error.
    - ``fit``: a scan measured them at the fit.
    - ``anchor``: a scan measured them at the anchor, from which the fit is one more step.
    - ``sampling error``: no scan did, and ``distance`` equals ``estimated_distance``.

    If the solver ``stalled``, the fit may be any distance off.
    """

    distance: float
    source: Source
    measured: bool
    converged: bool
    tolerance: float
    estimated_distance: float
    worst_distance: float | None = None
    worst_coefficient: str | None = None
    stalled: bool = False

    @classmethod
    def of(
        cls, found: Distance, source: Source, estimate: float, tolerance: float, stalled: bool
    ) -> Self:
        measured = source != "sampling error"
        converged = measured and not stalled and found.is_within(tolerance)
        worst, name = (found.worst, found.name) if found.overall or stalled else (0.0, None)
        state = source, measured, converged, tolerance
        return cls(found.overall, *state, estimate, worst, name, stalled)

    @property
    def limit(self) -> float:
        """The error in any one coefficient, in standard errors, beyond which a fit is wrong."""
        return max(1, self.tolerance)

    def bound(self, scans: int = 0) -> float:
        """The most that any one coefficient may well be off, in standard errors.

        After more than the usual ``scans`` for this very fit, its last step is not trusted to gain.
        """
        if self.stalled:
            return math.inf
        if self.source in ("whole table", "fit"):
            return self._greatest
        estimate = _DEVIATIONS * self._left
        return max(estimate, self._greatest) if self._is_lost(scans) else estimate

    def fails(self, scans: int = 0) -> bool:
        """Whether a fit that promises to be that of all rows has to be taken for wrong."""
        return not self.converged and self.bound(scans) > self.limit

    def fault(self, scans: int = 0) -> str:
        """What is said of a fit that ``fails``."""
        if self.stalled:
            return f"The solver did not converge for {self.worst_coefficient!r}."
        bound = _two_digits(self.bound(scans))
        return f"The fit may be {bound} standard errors from the fit to all rows."

    def verdict(self) -> Text:
        """A bound is given only where it holds for the worst coefficient too."""
        if self.stalled:
            return line("The solver did not converge, so this is not the fit to all rows.", "red")
        if self.source == "whole table" and self.converged:
            return line("This is the fit to all rows: the summary loses nothing.")
        if self.converged:
            bound = _rounded_up(max(self._greatest, _FINEST))
            return line(f"Within {bound:g} standard errors of the fit to all rows (measured).")
        how = "measured" if self.source in ("fit", "whole table") else "estimated, not measured"
        if self.source == "anchor":  # What was measured is a step behind.
            distance, worst = self.estimated_distance, ""
        else:
            distance, worst = self.distance, self._worst and f", and {self._worst}"
        about = f"About {_two_digits(distance)} standard errors from the fit to all rows ({how})"
        return line(f"{about}{worst}. The intervals include that error.", "yellow")

    def evidence(self) -> Iterator[str]:
        """What the verdict rests on."""
        if self.source == "whole table":
            return
        yield (
            "The distance is the root mean square of the coefficients' errors, in units of their "
            f"standard errors. The tolerance for it was {self.tolerance:g}."
        )
        if not self.measured:
            yield f"No scan has measured it. The sampling error suggests {self._figures}."
            return
        yield f"A scan of all rows measured {self._figures}."
        if self.source == "anchor":
            left = _two_digits(self.estimated_distance)
            yield f"The fit took one more step from there, which is estimated to leave {left}."

    def warnings(self, method: str, scans: int) -> Iterator[str]:
        """Only the anchored method promises to come close. The others' intervals say how far."""
        if self.stalled:
            yield (
                f"The solver did not converge for {self.worst_coefficient!r}, so do not rely on "
                "this fit. Look for far values in that column, and leave them out with --where."
            )
        elif method == "anchored" and not self.converged:
            is_lost = self._is_lost(scans)
            if not is_lost and self._left <= max(_FAR, self.tolerance):
                return
            cause = "The scans did not converge" if is_lost else "The fit is not close"
            yield (
                f"{cause}: its distance from the fit to all rows is {self._figures}. Fit the rows "
                "themselves with more --scans, or raise --size."
            )

    def _is_lost(self, scans: int) -> bool:
        return self.measured and scans > _USUAL_SCANS

    @property
    def _figures(self) -> str:
        worst = self._worst and f" ({self._worst})"
        return f"{_two_digits(self.distance)} standard errors{worst}"

    @property
    def _worst(self) -> str:
        name = self.worst_coefficient
        return (
            ""
            if name is None
            else f"at worst {_two_digits(self.worst_distance or 0)}, for {name!r}"
        )

    @property
    def _left(self) -> float:
        return self.estimated_distance if self.source == "anchor" else self._greatest

    @property
    def _greatest(self) -> float:
        return max(self.distance, self.worst_distance or 0)


def _rounded_up(value: float) -> float:
    """To one digit."""
    unit = 10.0 ** math.floor(math.log10(value))
    return math.ceil(value / unit) * unit


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"
