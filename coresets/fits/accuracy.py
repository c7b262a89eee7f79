"""How far a fit's coefficients are from those of all rows, and what is said of that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from coresets.arrays import Vector
from coresets.report.text import Piece, line

Source = Literal["whole table", "fit", "anchor", "sampling error"]

# One coefficient of many may be this many times the tolerance off.
_WORST_SLACK = 10
# From here on, a corrected fit draws a warning. An estimate is the error's deviation, and among
# many coefficients one will be off by three times that.
_FAR = 0.3
# By then the corrections have converged, if they are going to.
_USUAL_SCANS = 3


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

    def verdict(self) -> Piece:
        if self.stalled:
            return line("The solver did not converge, so this is not the full-data fit.", "red")
        if self.source == "whole table" and self.converged:
            return line("This is the full-data fit: the summary loses nothing.")
        evidence = {
            "anchor": "measured on all rows before a last step, which leaves an estimated "
            f"{self.estimated_distance:.2g}",
            "sampling error": "estimated from the sampling error and not measured",
        }.get(self.source, "measured on all rows")
        text = f"Distance from the full-data fit: {self._figures}, {evidence}."
        if self.converged:
            return line(text)
        if self.measured:
            text += f" The measured distance is above the tolerance of {self.tolerance:g}."
        text += " Standard errors and intervals include the estimated sampling error."
        return line(text, "yellow")

    def warnings(self, method: str, scans: int) -> Iterator[str]:
        """Only the anchored method promises to come close. The others' intervals say how far."""
        if self.stalled:
            yield (
                f"The solver did not converge for {self.worst_coefficient!r}, so do not rely on "
                "this fit. Look for far values in that column, or --exclude it."
            )
        elif method == "anchored" and not self.converged:
            is_lost = self.measured and scans > _USUAL_SCANS
            if not is_lost and self._left <= max(_FAR, self.tolerance):
                return
            cause = "The scans did not converge" if is_lost else "The fit is not close"
            yield (
                f"{cause}: its distance from the full-data fit is {self._figures}. Fit the rows "
                "themselves with more --scans, or raise --size."
            )

    @property
    def _figures(self) -> str:
        figures = f"{self.distance:.2g} standard errors"
        if self.worst_coefficient is None:
            return figures
        return f"{figures} (at worst {self.worst_distance:.2g}, for {self.worst_coefficient!r})"

    @property
    def _left(self) -> float:
        if self.source == "anchor":
            return self.estimated_distance
        return max(self.distance, self.worst_distance or 0)
