"""``model.json``: what a fit found, how far it is from the full-data one, and its text."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

from coresets.report.text import Piece, line
from coresets.scan.facts import Facts

Source = Literal["whole table", "fit", "anchor", "sampling error"]


class Record(Facts, frozen=True):
    """The ``TITLE`` serves a summary too. A nightly fit has a ``date`` and a number of ``days``."""

    TITLE: ClassVar[str]

    date: str | None = None
    days: int | None = None
    accuracy: Any

    def title(self) -> str:
        return self.TITLE.format(target=self.target)

    @abstractmethod
    def body(self) -> Iterable[Piece]:
        """The fit as text, whose last line is the verdict on its accuracy."""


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

    def verdict(self) -> Piece:
        distance = f"Distance from the full-data fit: {self.distance:.2g} standard errors"
        text = {
            "whole table": "This is the full-data fit: the summary loses nothing.",
            "fit": f"{distance}, measured on all rows.",
            "anchor": f"{distance}, measured on all rows before a last step, which leaves an "
            f"estimated {self.estimated_distance:.2g}.",
            "sampling error": f"{distance}, estimated from the sampling error and not measured.",
        }[self.source]
        if self.converged:
            return line(text)
        if self.measured:
            text += f" The measured distance is above the tolerance of {self.tolerance:g}."
        text += " Standard errors and intervals include the estimated sampling error."
        return line(text, "yellow")
