"""Exact EM steps over all rows, and what they show about the likelihood."""

from dataclasses import replace

from coresets.data.encoding import Encoding
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Expecting, Fitted, assured_gain, maximise
from coresets.models.mixture.family import Family
from coresets.models.mixture.record import Likelihood
from coresets.scan.scanner import Scanner


def refine(
    start: Fitted, family: Family, encoding: Encoding, scanner: Scanner | None, tolerance: float
) -> tuple[Mixture, Likelihood]:
    """Take a step for each scan that is allowed, for as long as steps pay.

    The first is taken whatever it gains, so that every estimate rests on all rows. A later one is
    undone if the floor has made it lose.
    """
    mixture = before = start.mixture
    known = Likelihood(start.score, "coreset", False, False, tolerance)
    while scanner is not None and scanner.may_scan:
        expecting, cells = Expecting(mixture, family.shape.is_diagonal), mixture.covariances.size
        statistics = scanner.aggregate("EM step", expecting, encoding, cells=cells)
        score, steps = statistics.mean_log_likelihood, len(known.history)
        if steps > 1 and score < known.log_likelihood:
            return before, replace(known, source="fit", converged=True)
        stepped = maximise(mixture, statistics, family)
        gain = assured_gain(mixture, statistics, stepped)
        # Near a maximum, a step gains between once and twice what it is assured of.
        is_done = 2 * gain < tolerance
        known = Likelihood(score, "fit", True, is_done, tolerance, (*known.history, score))
        if steps and (is_done if scanner.stops_when_close else gain <= 0):
            return mixture, known
        before, mixture, known = mixture, stepped, replace(known, source="last scan")
    return mixture, known
