"""Exact EM steps over all rows, and what they show about the likelihood."""

from dataclasses import dataclass, replace
from typing import Literal

from coresets.data.encoding import Encoding
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Fitted, assured_gain, maximise
from coresets.models.mixture.family import Family
from coresets.models.mixture.scans import Expecting
from coresets.options.declaration import Options
from coresets.scan.scanner import Scanner


@dataclass(frozen=True)
class Likelihood:
    """A fit's mean log-likelihood, and where that figure comes from.

    - ``whole table``: the coreset holds every row.
    - ``fit``: a scan measured it at the fit.
    - ``last scan``: a scan measured it one step before the fit.
    - ``coreset``: no scan did. The fit has seen these rows, which tends to flatter it.

    ``converged`` says that a further step over all rows would not pay.
    """

    log_likelihood: float
    source: Literal["whole table", "fit", "last scan", "coreset"]
    measured: bool
    converged: bool
    tolerance: float
    history: tuple[float, ...] = ()


def refine(
    start: Fitted, family: Family, encoding: Encoding, scanner: Scanner | None, options: Options
) -> tuple[Mixture, Likelihood]:
    """Take a step for each scan that the options allow, for as long as steps pay.

    The first is taken whatever it gains, so that every estimate rests on all rows. A later one is
    undone if the floor has made it lose.
    """
    mixture = before = start.mixture
    known = Likelihood(start.score, "coreset", False, False, options.tolerance)
    while scanner is not None and scanner.may_scan(options):
        expecting, cells = Expecting(mixture, family.shape.is_diagonal), mixture.covariances.size
        statistics = scanner.aggregate("EM step", expecting, encoding, cells=cells)
        score, steps = statistics.mean_log_likelihood, len(known.history)
        if steps > 1 and score < known.log_likelihood:
            return before, replace(known, source="fit", converged=True)
        stepped = maximise(mixture, statistics, family)
        gain = assured_gain(mixture, statistics, stepped)
        # Near a maximum, a step gains between once and twice what it is assured of.
        is_done = 2 * gain < options.tolerance
        known = Likelihood(score, "fit", True, is_done, options.tolerance, (*known.history, score))
        if steps and (is_done if options.scans == "auto" else gain <= 0):
            return mixture, known
        before, mixture, known = mixture, stepped, replace(known, source="last scan")
    return mixture, known
