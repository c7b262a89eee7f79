"""How far a fit is from the full-data one, and how that is known."""

from dataclasses import dataclass
from typing import Literal, Self

from coresets.matrices.symmetric import Symmetric
from coresets.solvers.corrected import expected_distance
from coresets.summaries.quadratic import Quadratic

Source = Literal["whole table", "fit", "anchor", "sampling error"]


@dataclass(frozen=True)
class Accuracy:
    """Distances are root-mean-square errors, in standard errors of the full-data fit.

    ``source`` says where ``distance`` comes from:

    - ``whole table``: the summary loses nothing, so it is 0.
    - ``fit``: a scan measured it at the fit.
    - ``anchor``: a scan measured it at the anchor, from which the fit is one more step.
    - ``sampling error``: no scan did, and it equals ``estimated_distance``.
    """

    distance: float
    source: Source
    measured: bool
    converged: bool
    tolerance: float
    estimated_distance: float

    @classmethod
    def of_estimate(cls, estimate: float, tolerance: float) -> Self:
        return cls(estimate, "sampling error", False, False, tolerance, estimate)

    @classmethod
    def of_measurement(
        cls, distance: float, source: Source, estimate: float, tolerance: float
    ) -> Self:
        return cls(distance, source, True, distance <= tolerance, tolerance, estimate)

    @classmethod
    def of_whole_table(cls, mode: Quadratic, tolerance: float) -> Self:
        """Only the solver's own error is left."""
        distance = round(mode.distance(), 8)
        return cls.of_measurement(distance, "whole table", distance, tolerance)

    @classmethod
    def of_sample(
        cls, mode: Quadratic, noise: Symmetric, exact: Quadratic | None, tolerance: float
    ) -> Self:
        """``noise`` is that of the fit's gradient, and ``exact`` is the full posterior."""
        estimate = expected_distance(mode, noise)
        if exact is None:
            return cls.of_estimate(estimate, tolerance)
        source: Source = "fit" if exact.point is mode.point else "anchor"
        return cls.of_measurement(exact.distance(), source, estimate, tolerance)
