"""Logistic regression, as the jobs see it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from coresets.arrays import Vector
from coresets.data.selection import Selection
from coresets.errors import listing
from coresets.fits.accuracy import Accuracy, Distance
from coresets.fits.model import Model
from coresets.models.glm import classes, leverage
from coresets.models.glm.anchored import Anchoring
from coresets.models.glm.bernoulli import BERNOULLI
from coresets.models.glm.export import export
from coresets.models.glm.family import Family
from coresets.models.glm.fit import LogisticFit
from coresets.models.glm.hardness import hardness, reading
from coresets.models.glm.objective import Objective, distance_of, exact_loss, has_both_classes
from coresets.models.glm.options import LogisticOptions
from coresets.models.glm.record import Hardness, LogisticRecord, Sampler
from coresets.models.glm.solution import Solution
from coresets.models.regression.coefficients import Marginals
from coresets.models.regression.fit import Estimates
from coresets.models.regression.record import StatedPrior
from coresets.scan.facts import Export, facts_of
from coresets.scan.progress import Progress
from coresets.scan.scanner import Scanner
from coresets.scan.scans import Expanding
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.anchored import opening_scores
from coresets.scores.cluster import cluster_scores
from coresets.scores.leverage import root_leverage_scores
from coresets.scores.lewis import lewis_scores
from coresets.scores.uniform import uniform_scores
from coresets.solvers import mala
from coresets.solvers.corrected import FAR_ROWS, expected_distance
from coresets.solvers.posterior import log_evidence
from coresets.store.formats import finite
from coresets.summaries.hashing import stable_hash

# Each method's scores for a single pass, and for merges.
METHODS: dict[str, LocalScores] = {
    "anchored": opening_scores,
    "leverage": root_leverage_scores,
    "recursive": root_leverage_scores,
    "lewis": lewis_scores,
    "cluster": cluster_scores,
    "uniform": uniform_scores,
}
# The limits that Vehtari et al. (2021) advise.
_MOST_R_HAT, _LEAST_ESS_PER_CHAIN = 1.01, 100


class Logistic(Model[LogisticOptions, Sampled]):
    FIT, METHODS = LogisticFit, METHODS
    family: ClassVar[Family] = BERNOULLI

    def selection(self, asked: Selection) -> Selection:
        return replace(asked, target=self.options.named_target(), positive=self.options.positive)

    def summarize(self, scanner: Scanner) -> Sampled:
        if (method := scanner.recipe.method) == "anchored":
            return self._anchoring.summarize(scanner)
        if METHODS[method] is root_leverage_scores and not scanner.is_single_pass:
            return leverage.summarize(scanner, is_recursive=method == "recursive")
        return scanner.draw(METHODS[method])

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        is_exact = pooled.method == "anchored" and pooled.is_whole_table
        if (is_exact or any(part.anchor for part in parts)) and has_both_classes(pooled):
            return self._anchoring.reanchor(pooled, parts)
        return pooled.compressed(METHODS[pooled.method], pooled.size)

    def fit(self, summary: Sampled, scanner: Scanner | None, progress: Progress) -> LogisticFit:
        solution = Solution.of(summary, self._objective)
        encoding, prior, mode = summary.fitted, solution.prior, solution.mode
        accuracy, typical = self._accuracy(solution, scanner), solution.loss.columns.typical
        if accuracy.stalled and typical.min() < FAR_ROWS:  # The likeliest cause.
            accuracy = replace(accuracy, worst_coefficient=encoding.names[typical.argmin()])
        weights = export(summary, self._objective, (prior, mode))
        units = encoding.to_original_units()
        scans, separating = (scanner or summary).scans, classes.separating(solution)
        notices = solution.notices.copy()
        warnings = [*solution.warnings, *accuracy.warnings(summary.method, scans)]
        warnings += classes.separation_warnings(separating)
        draws, sampler = None, Sampler(method="laplace")
        if self.options.posterior == "mcmc":
            chains = self._chains(solution, progress)
            draws = chains.draws @ units.T.toarray()
            marginals = Marginals.of_draws(draws)
            sampler = _sampler(marginals, chains)
            warnings += _mixing_warnings(encoding.names, marginals, sampler)
        else:
            marginals = Marginals.symmetric(units @ mode.point, mode.covariance.deviations(units))
            notices += classes.skew_notices(solution)

        has_prior = (np.arange(encoding.width) > 0) & (prior.family != "flat")
        coefficients = marginals.table(
            encoding.names,
            np.zeros(encoding.width) if accuracy.converged else solution.sampling.deviations(units),
            as_odds=True,
            mode=units @ mode.point,
            prior_scale=np.where(has_prior, prior.scales * units.diagonal(), np.inf),
        )
        record = LogisticRecord(
            **facts_of(summary, weights, *notices, scans=scans, warnings=warnings),
            **coefficients.recorded(encoding),
            prior=self._objective.stated,
            posterior=sampler,
            accuracy=accuracy,
            log_evidence=None if prior.family == "flat" else log_evidence(mode),
            hardness=_hardness(solution, bool(separating)),
            overruled=solution.is_overruled,
            widened=list(solution.widened),
            baselines=encoding.baselines,
        )
        scorer = solution.scorer(marginals.estimate, accuracy.converged)
        estimates = Estimates(coefficients, bool(encoding.absorbed), draws)
        return LogisticFit._of(record, scorer, estimates, summary, weights)

    def export(self, summary: Sampled) -> Export:
        return export(summary, self._objective)

    def scan_at(self, scanner: Scanner, guide: Sampled) -> Sampled:
        return self._anchoring.scan_at(scanner, guide) or self.summarize(scanner)

    def errors(self, parts: Sequence[Sampled], merged: Sampled) -> Vector:
        return self._anchoring.errors(parts, merged)

    @property
    def _objective(self) -> Objective:
        options = self.options
        if options.l2:
            return Objective(self.family, StatedPrior(family="ridge", scale=options.l2))
        stated = StatedPrior(family=options.prior, scale=options.prior_scale)
        return Objective(self.family, stated, yields=not options.names_prior)

    @property
    def _anchoring(self) -> Anchoring:
        return Anchoring(self._objective, self.options.tolerance)

    def _accuracy(self, solution: Solution, scanner: Scanner | None) -> Accuracy:
        """An uncorrected fit gets a scan to measure it, if one is allowed."""
        summary, mode, encoding = solution.summary, solution.mode, solution.summary.fitted
        judged = partial(Accuracy.of, tolerance=self.options.tolerance, stalled=solution.is_stalled)
        if summary.is_whole_table:
            left = distance_of(mode, encoding)  # The solver's own error.
            left = left._replace(overall=round(left.overall, 8))
            return judged(left, "whole table", left.overall)
        exact = exact_loss(summary)
        if exact is None and scanner is not None and scanner.may_scan:
            expanding = Expanding(self.family.expand, mode.point)
            exact = scanner.aggregate("measuring", expanding, encoding)
        estimate = expected_distance(mode, solution.noise)
        if exact is not None:
            found = distance_of(solution.prior.added_to(exact), encoding)
            # The last step cannot be much longer than the distance, unless a far row has hidden it.
            found = max(found, distance_of(mode, encoding, (mode.point - exact.point) / 2))
            # A single scan has measured only the pilot's fit, and not this one.
            is_of_pilot = summary.anchor is not None and summary.scans == 1
            if not is_of_pilot or found.is_within(self.options.tolerance):
                return judged(found, "fit" if exact.point is mode.point else "anchor", estimate)
        units = encoding.to_original_units()
        spreads = solution.sampling.deviations(units), mode.covariance.deviations(units)
        return judged(Distance.of(estimate, *spreads, encoding.names), "sampling error", estimate)

    def _chains(self, solution: Solution, progress: Progress) -> mala.Chains:
        options, centre, root = self.options, solution.mode.point, solution.mode.covariance.root
        options.check_draws(len(centre), options.chains)
        rng = np.random.default_rng(stable_hash(options.seed, "chains"))
        with progress("Chains", options.draws, "draws") as report:
            start = solution.posterior().log_density, centre, root @ root.T
            return mala.sample(*start, options.chains, options.draws, rng, report)


def _sampler(marginals: Marginals, chains: mala.Chains) -> Sampler:
    """With the chains' worst diagnostics."""
    count, length, _ = chains.draws.shape
    return Sampler(
        method="mcmc",
        chains=count,
        draws=length,
        acceptance=chains.acceptance,
        r_hat=finite(marginals.diagnostics["r_hat"].max()),
        ess=finite(_effective(marginals).min()) or 0,
    )


def _effective(marginals: Marginals) -> Vector:
    return np.minimum(marginals.diagnostics["ess_bulk"], marginals.diagnostics["ess_tail"])


def _mixing_warnings(names: list[str], marginals: Marginals, sampler: Sampler) -> Iterator[str]:
    is_sound = marginals.diagnostics["r_hat"] < _MOST_R_HAT
    is_sound &= _effective(marginals) >= _LEAST_ESS_PER_CHAIN * sampler.chains
    if poor := listing(names[j] for j in np.flatnonzero(~is_sound)):
        yield (
            f"The chains have not mixed well for {poor}, so do not rely on those intervals. "
            "Raise --draws, or narrow the prior."
        )


def _hardness(solution: Solution, is_separated: bool) -> Hardness:
    profile = solution.summary.profile
    fewer, more = sorted((profile.positive_weight, profile.weight - profile.positive_weight))
    mu = max(hardness(solution.summary.block, solution.mode.point), more / fewer)
    kind = "lower bound" if solution.summary.is_whole_table else "estimate"
    return Hardness(mu=mu, kind=kind, reading=reading(mu, more / fewer, is_separated))
