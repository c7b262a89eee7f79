"""A generalised linear model, as the jobs see it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from coresets.arrays import Matrix, Vector, scattered
from coresets.data.selection import Selection
from coresets.errors import InputError, listing
from coresets.fits.accuracy import Accuracy, Distance
from coresets.fits.fit import AnyFit
from coresets.fits.model import Model
from coresets.models.glm.anchored import Anchoring
from coresets.models.glm.export import export
from coresets.models.glm.families.family import Family
from coresets.models.glm.likelihood import statistics_of
from coresets.models.glm.objective import Objective, anchor_distance, distance_of
from coresets.models.glm.options import GlmOptions
from coresets.models.glm.predictors.predictor import GlmPredictor
from coresets.models.glm.rarity import skew_notices
from coresets.models.glm.record import Sampler
from coresets.models.glm.refusals import can_be_fitted, separated
from coresets.models.glm.solution import Solution
from coresets.models.glm.tuning import tuned, validated
from coresets.models.glm.unbounded import Separation
from coresets.models.regression.coefficients import Marginals
from coresets.models.regression.fit import Estimates
from coresets.models.regression.inference import Inference
from coresets.models.regression.penalty import Penalty
from coresets.models.regression.record import StatedPrior
from coresets.models.regression.validation import Trial
from coresets.scan.facts import Export, facts_of
from coresets.scan.progress import Progress
from coresets.scan.scanner import Scanner
from coresets.scan.scans import Expanding
from coresets.scan.sharing import in_step
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.anchored import opening_scores
from coresets.scores.uniform import uniform_scores
from coresets.scoring.scorer import Scorer
from coresets.solvers import mala
from coresets.solvers.posterior import log_evidence
from coresets.solvers.prior import Prior
from coresets.solvers.sample import expected_distance
from coresets.store.formats import finite
from coresets.summaries.hashing import stable_hash
from coresets.summaries.quadratic import Quadratic

O = TypeVar("O", bound=GlmOptions)  # noqa: E741
# The limits that Vehtari et al. (2021) advise.
_MOST_R_HAT, _LEAST_ESS_PER_CHAIN = 1.01, 100


class Particulars(NamedTuple):
    """What one kind of model adds: how to make its predictor, its record's own fields, and more."""

    predictor: Callable[..., GlmPredictor]
    recorded: Mapping[str, Any] = {}
    warnings: tuple[str, ...] = ()


class Glm(Model[O, Sampled]):
    """``METHODS`` has each one's scores for a single pass, and for merges."""

    METHODS: ClassVar[Mapping[str, LocalScores]] = {
        "anchored": opening_scores,
        "uniform": uniform_scores,
    }
    is_regression = True

    @property
    @abstractmethod
    def family(self) -> Family: ...

    @abstractmethod
    def _particulars(self, solution: Solution, separation: Separation) -> Particulars: ...

    def selection(self, asked: Selection) -> Selection:
        self.options.check_method(self.options.method or "anchored", "anchored")
        return replace(self.options.selection(asked), outcome=self.family.outcome)

    def summarize(self, scanner: Scanner) -> Sampled:
        if (method := scanner.recipe.method) == "anchored":
            return self._anchoring.summarize(scanner)
        return scanner.draw(self.METHODS[method])

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        is_exact = pooled.method == "anchored" and pooled.is_whole_table
        if (is_exact or any(part.anchor for part in parts)) and can_be_fitted(pooled):
            return self._anchoring.reanchor(pooled, parts)
        return pooled.compressed(self.METHODS[pooled.method], pooled.size)

    def summarize_each(self, models: Sequence[Self], scanner: Scanner) -> list[Sampled]:
        if scanner.recipe.method != "anchored":
            return super().summarize_each(models, scanner)
        start = self._anchoring.opened(scanner)
        refinements = [model._anchoring.refinement(start, scanner) for model in models]
        return in_step(refinements, scanner, start.encoding)

    def fit(self, summary: Sampled, scanner: Scanner | None, progress: Progress) -> AnyFit:
        solution, trials = self._solved(summary, scanner)
        solution, exact = self._measured(solution, scanner)
        separation = Separation.of(solution)
        if self.options.has_sandwich:
            solution = solution.with_sandwich(scanner, separation.coefficients)
        summary, prior, mode = solution.summary, solution.prior, solution.mode
        encoding, is_free = summary.fitted, solution.is_free
        names, units = encoding.coefficients, encoding.to_original_units()
        accuracy, columns = self._accuracy(solution, exact), solution.loss.columns
        if accuracy.stalled and columns.has_far_rows.any():  # The likeliest cause.
            accuracy = replace(accuracy, worst_coefficient=names[columns.typical.argmin()])
        weights = export(summary, solution.objective, (prior, mode))
        scans, is_lasso = (scanner or summary).scans, prior.rates is not None
        own, notices = self._particulars(solution, separation), solution.notices.copy()
        warnings = [*solution.warnings, *accuracy.warnings(summary.method, scans), *own.warnings]
        warnings += separation.warnings(solution)
        marginals, sampler, draws = self._posterior(solution, separation, progress)
        if draws is not None:
            warnings += _mixing_warnings(list(compress(names, is_free)), marginals, sampler)
        elif not is_lasso:
            notices += skew_notices(solution, separation.names)

        errors = np.zeros(len(names)) if accuracy.converged else solution.sampling.deviations(units)
        scales = np.where(prior.covers(len(names)), prior.scales * units.diagonal(), np.inf)
        coefficients = marginals.table(
            list(compress(names, is_free)),
            errors[is_free],
            self.family.ratio,
            mode=(units @ mode.point)[is_free],
            prior_scale=scales[is_free],
        )
        shared = solution.for_predictor(scattered(marginals.estimate, is_free), accuracy.converged)
        predictor = own.predictor(*shared)
        model = summary, encoding, is_free, solution.weighting
        tuning, marked = (trials, self.options.folds), separation.marked(solution)
        inference = Inference(*model, is_lasso, solution.sandwich, *tuning, marked)
        coefficients = inference.shown(coefficients)
        notices += inference.notices(coefficients, solution.model_covariance)
        warnings += inference.warnings()
        has_evidence = prior.family != "flat" and not is_lasso and not self.options.is_robust
        recorded = facts_of(summary, weights, *notices, scans=scans, warnings=warnings) | {
            **inference.recorded(coefficients, predictor.theta, predictor.covariance),
            "statistics": statistics_of(solution, accuracy.converged),
            "prior": solution.objective.stated,
            "posterior": sampler,
            "accuracy": accuracy,
            "log_evidence": log_evidence(mode) if has_evidence else None,
            **own.recorded,
        }
        record = self.FIT._RECORD.model_validate(recorded)
        estimates = Estimates(coefficients, bool(encoding.absorbed), draws)
        return self.FIT._of(
            record, Scorer.of(summary, encoding, predictor), estimates, summary, weights
        )

    def export(self, summary: Sampled) -> Export:
        return export(summary, self._objective)

    def scan_at(self, scanner: Scanner, guide: Sampled) -> Sampled:
        return self._anchoring.scan_at(scanner, guide) or self.summarize(scanner)

    def errors(self, parts: Sequence[Sampled], merged: Sampled) -> Vector:
        return self._anchoring.errors(parts, merged)

    @property
    def _objective(self) -> Objective:
        """Until a penalty has been chosen, a weak normal prior stands in for it."""
        options, l1, l2 = self.options, self.options.l1, self.options.l2
        stated, is_standardized = StatedPrior.named(options), not options.no_standardize
        if l1 == "auto" or l2 == "auto":
            stated = StatedPrior(family="normal", scale=Prior().scale, standardized=is_standardized)
        elif l1 or l2:
            stated = StatedPrior.penalised(Penalty(l1, l2), is_standardized)
        return Objective(self.family, stated, options.is_robust, options.weight_kind)

    @property
    def _anchoring(self) -> Anchoring:
        options = self.options
        return Anchoring(self._objective, options.tolerance, options.folds, not options.is_tuned)

    def _solved(self, summary: Sampled, scanner: Scanner | None) -> tuple[Solution, list[Trial]]:
        options = self.options
        options.check_method(summary.method, "anchored")
        if options.is_tuned:
            return tuned(self._anchoring, summary, scanner, options)
        solution = Solution.of(summary, self._objective)
        return solution, validated(solution, options.folds) if options.folds else []

    def _measured(
        self, solution: Solution, scanner: Scanner | None
    ) -> tuple[Solution, Quadratic | None]:
        """With the loss of all rows, if it is known. An uncorrected fit gets a scan to measure it,
        if one is allowed, and takes its dispersion from that."""
        summary = solution.summary
        exact = None if summary.is_whole_table else solution.objective.exact_loss(summary)
        if exact or summary.is_whole_table or scanner is None or not scanner.may_scan:
            return solution, exact
        expanding = Expanding(self.family.anchor, solution.mode.point)
        found = scanner.aggregate("measuring", expanding, summary.fitted).whole()
        return replace(solution, scatter=found.scatter), solution.objective.scaled(found).expansion

    def _accuracy(self, solution: Solution, exact: Quadratic | None) -> Accuracy:
        summary, mode, encoding = solution.summary, solution.mode, solution.summary.fitted
        judged = partial(Accuracy.of, tolerance=self.options.tolerance, stalled=solution.is_stalled)
        if summary.is_whole_table:
            left = distance_of(mode, encoding)  # The solver's own error.
            left = left._replace(overall=round(left.overall, 8))
            return judged(left, "whole table", left.overall)
        estimate = expected_distance(solution.steadied, solution.noise)
        if exact is not None:
            exact = solution.prior.added_to(exact)
            found = anchor_distance(exact, mode, encoding)
            # A single scan has measured only the pilot's fit, and not this one.
            is_of_pilot = summary.anchor is not None and summary.scans == 1
            if not is_of_pilot or found.is_within(self.options.tolerance):
                is_at_fit = np.array_equal(exact.point, mode.point)
                return judged(found, "fit" if is_at_fit else "anchor", estimate)
        units = encoding.to_original_units()
        # The errors that are shown rest on the expected information, and may be the smaller.
        observed, expected = mode.covariance, solution.model_covariance
        sds = np.minimum(observed.deviations(units), expected.deviations(units))
        spreads = solution.sampling.deviations(units), sds
        return judged(
            Distance.of(estimate, *spreads, encoding.coefficients), "sampling error", estimate
        )

    def _posterior(
        self, solution: Solution, separation: Separation, progress: Progress
    ) -> tuple[Marginals, Sampler, Matrix | None]:
        """That of the free coefficients in original units, with any draws."""
        options, centre, root = self.options, solution.mode.point, solution.mode.covariance.root
        units, is_free = solution.summary.fitted.to_original_units(), solution.is_free
        if options.posterior == "laplace":
            estimates, errors = units @ centre, solution.covariance.deviations(units)
            marginals = Marginals.symmetric(estimates[is_free], errors[is_free])
            return marginals, Sampler(method="laplace"), None
        if separation.names and solution.prior.family == "flat":
            raise InputError(
                f"{separated(solution.summary)} by {listing(separation.names)}, so a flat prior "
                "leaves no posterior to draw from. Use --prior=normal, or --exclude the cause."
            )
        options.check_draws(len(centre), options.chains)
        rng = np.random.default_rng(stable_hash(options.seed, "chains"))
        posterior = solution.posterior()
        with progress("Chains", options.draws, "draws") as report:
            guess = centre[is_free], root[is_free] @ root[is_free].T / posterior.power
            chains = mala.sample(
                posterior.of_free, *guess, options.chains, options.draws, rng, report
            )
        draws = chains.draws @ units[is_free][:, is_free].T.toarray()
        marginals = Marginals.of_draws(draws)
        return marginals, _sampler(marginals, chains), draws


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
