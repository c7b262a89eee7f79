"""Linear regression, as the jobs see it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from coresets.arrays import Indices
from coresets.data.selection import Selection
from coresets.errors import listing
from coresets.fits.accuracy import Accuracy, Distance
from coresets.fits.model import Model
from coresets.models.linear import methods
from coresets.models.linear.design import Design
from coresets.models.linear.fit import LinearFit
from coresets.models.linear.folds import validated
from coresets.models.linear.options import LinearOptions
from coresets.models.linear.posterior import LinearPosterior, wasserstein_bound
from coresets.models.linear.predictor import misses
from coresets.models.linear.prior import LinearPrior
from coresets.models.linear.record import LinearRecord, Noise
from coresets.models.linear.solution import Regression
from coresets.models.regression.coefficients import TAIL, Marginals
from coresets.models.regression.fit import Estimates
from coresets.models.regression.inference import Inference
from coresets.models.regression.sandwich import Residuals, Sandwich
from coresets.models.regression.statistics import Statistics, effective_count
from coresets.models.regression.validation import Trial, best_of
from coresets.models.regression.weights import Weighting
from coresets.scan.facts import Export, facts_of
from coresets.scan.progress import Progress
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.scorer import Scorer
from coresets.solvers.collinear import only_by_prior
from coresets.store.formats import finite
from coresets.summaries.hashing import stable_hash

# The R² of a perfect fit.
_EXACT = 1 - 1e-14


class Linear(Model[LinearOptions, Summary]):
    FIT, METHODS = LinearFit, methods.METHODS
    is_regression = True

    def selection(self, asked: Selection) -> Selection:
        self.options.check_method(self.options.method or "qr", "qr")
        asked = self.options.selection(asked)
        LinearPrior.of(self.options)
        return replace(asked, key=self.options.key, is_target_numeric=True)

    def summarize(self, scanner: Scanner) -> Summary:
        return methods.summarize(scanner, self.options)

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        return methods.recompress(pooled)

    def fit(self, summary: Summary, scanner: Scanner | None, progress: Progress) -> LinearFit:
        options, weighting = self.options, Weighting.of(summary, self.options.weight_kind)
        regression, trials = self._solved(summary, weighting)
        level_notices, features = summary.level_notices(), regression.features
        posterior = regression.posterior
        predictor = replace(regression.predictor(), has_precisions=weighting.are_precisions)
        is_amended = options.minus or options.updates
        exact = _exact_design(regression.design, scanner) if scanner and not is_amended else None
        sandwich, spread, freedom = None, posterior.spread, posterior.freedom
        if options.has_sandwich:
            sandwich = _sandwich(regression, summary, scanner, weighting)
            spread = sandwich.covariance
            freedom = sandwich.clusters - 1 if sandwich.clusters else freedom
            predictor = replace(predictor, covariance=spread)
        spreads, errors = map(regression.deviations, (spread, posterior.error))
        marginals = Marginals.symmetric(regression.estimates, spreads, freedom)
        is_lasso = regression.rates is not None
        model = summary, features, regression.is_free, weighting
        inference = Inference(*model, is_lasso, sandwich, trials, options.folds)
        coefficients = inference.shown(marginals.table(regression.names, errors))

        notices = [*level_notices, *_notices(regression, summary)]
        notices += inference.notices(coefficients, posterior.spread)
        accuracy, warnings = _accuracy(regression, exact, options.tolerance), []
        if _is_rounded_away(regression, summary):
            target = summary.schema.target
            accuracy = replace(accuracy, converged=False, stalled=True, worst_coefficient=target)
            warnings.append(
                f"The far values of {target!r} are so large that rounding may move the "
                "coefficients by more than their standard errors. Leave them out with --where."
            )
        warnings += inference.warnings()
        scans, weights = (scanner or summary).scans, self.export(summary)
        record = LinearRecord(
            **facts_of(summary, weights, *notices, scans=scans, warnings=warnings),
            **inference.recorded(coefficients, predictor.theta, predictor.covariance, freedom),
            statistics=_statistics(regression, summary, weighting),
            intercept=regression.has_intercept,
            prior=regression.prior,
            accuracy=accuracy,
            r_squared=regression.r_squared,
            noise_sd=_noise(posterior.noise_sd * regression.unit**0.5, posterior.freedom),
            degrees_of_freedom=posterior.freedom,
        )
        if regression.design.is_sketch and not is_lasso:
            units = regression.units[regression.used][:, regression.used]
            bound = wasserstein_bound(regression.solved, posterior.noise_sd, units, summary.size)
            record = record.model_copy(update={"wasserstein": bound})
        estimates = Estimates(coefficients, bool(features.absorbed))
        if options.has("draws"):
            options.check_draws(regression.features.width)
            rng = np.random.default_rng(stable_hash(options.seed, "draws"))
            draws, noise_sds = predictor.sample(options.draws, regression.units, freedom, rng)
            estimates = replace(estimates, draws=draws[None], scalars={"noise_sd": noise_sds[None]})
        scorer = Scorer.of(summary, features, predictor)
        return LinearFit._of(record, scorer, estimates, summary, weights)

    def export(self, summary: Summary) -> Export | None:
        """Its weights count observations, as a refit takes them to."""
        if not isinstance(summary, Sampled):
            return None
        unit = Weighting.of(summary, self.options.weight_kind).unit
        return Export(summary.coreset.weight / unit, "plain")

    def stated_in_files(self) -> str | None:
        return self.options.prior_file and LinearPrior.of(self.options).model_dump_json()

    def _solved(self, summary: Summary, weighting: Weighting) -> tuple[Regression, list[Trial]]:
        """Under the penalty that was asked for, or the one that the folds choose."""
        options = self.options
        options.check_method(summary.method, "qr")
        has_intercept = summary.has_intercept and not options.no_intercept
        regression = Regression.of(summary, has_intercept, LinearPrior.of(options), weighting.unit)
        if not options.folds:
            return regression, []
        trials = validated(regression, options, summary.schema.cluster is not None)
        if options.is_tuned:
            regression = replace(regression, prior=LinearPrior.penalised(best_of(trials).penalty))
        return regression, trials


def _sandwich(
    regression: Regression, summary: Summary, scanner: Scanner | None, weighting: Weighting
) -> Sandwich:
    fit = regression.theta, regression.origin[0], str(summary.schema.target), regression.unit
    rows = summary, scanner, regression.features, partial(misses, *fit), weighting
    residuals = Residuals(*rows, regression.is_free, np.zeros_like(regression.is_free))
    of_prior = regression.of_prior.hessian * regression.posterior.noise_sd**2
    return residuals.sandwich(regression.inverse, of_prior)


def _statistics(regression: Regression, summary: Summary, weighting: Weighting) -> Statistics:
    """The likelihood is at the noise that makes it greatest."""
    weight, squares = regression.total_weight, regression.residual * regression.unit
    likelihood, parameters = None, float(len(regression.names))
    if squares > 0:
        likelihood = -weight * (math.log(2 * math.pi * squares / weight) + 1) / 2
    if likelihood is not None and weighting.are_precisions:
        known = summary.profile.weights
        likelihood = None if known is None else likelihood + known.log_total / 2
    if regression.prior.penalty:
        own = regression.loss.hessian
        parameters = effective_count(own, own + regression.of_prior.hessian, regression.theta == 0)
    return Statistics.of(
        weight,
        estimated=not regression.design.is_exact,
        log_likelihood=likelihood,
        deviance=squares,
        null_deviance=regression.total * regression.unit,
        parameters=parameters,
        dispersion=regression.posterior.noise_sd**2 * regression.unit,
    )


def _exact_design(design: Design, scanner: Scanner) -> Design | None:
    """The table's own factor in the design's columns, if a scan has found it or may.

    ``--scans auto`` makes no such scan: it would take longer than the sketch that it measures.
    """
    may_scan = scanner.may_scan and not scanner.stops_when_close
    if design.is_exact or (scanner.known_factor is None and not may_scan):
        return None
    factor = scanner.factor()
    return Design.of_squares(factor.squares, factor.encoding).rebased(design.encoding)


def _accuracy(regression: Regression, exact: Design | None, tolerance: float) -> Accuracy:
    judged = partial(Accuracy.of, tolerance=tolerance, stalled=False)
    if regression.design.is_exact:
        return judged(Distance(0, 0, ""), "whole table", 0)
    posterior, names, used = regression.posterior, regression.names, regression.used
    estimate = _distance(posterior, posterior.error.root, used)
    if exact is None:
        errors, sds = map(regression.deviations, (posterior.error, posterior.spread))
        return judged(Distance.of(estimate, errors, sds, names), "sampling error", estimate)
    full = replace(regression, design=exact.reweighted(1 / regression.unit))
    gaps = posterior.mean - full.posterior.mean
    errors, sds = (full.units @ gaps)[full.is_free], full.deviations(full.posterior.spread)
    distance = _distance(full.posterior, gaps, full.used)
    return judged(Distance.of(distance, errors, sds, full.names), "fit", estimate)


def _distance(posterior: LinearPosterior, errors: np.ndarray, used: Indices) -> float:
    """The errors' root mean square, in standard errors. A perfect fit has neither."""
    if posterior.noise_sd == 0:
        return 0
    whitened = np.linalg.solve(posterior.spread.root[used], errors[used])
    return float(np.linalg.norm(whitened) / len(whitened) ** 0.5)


def _noise(sd: float, freedom: float) -> Noise:
    from scipy.special import chdtri

    lower, upper = (finite(sd * np.sqrt(freedom / chdtri(freedom, p))) for p in (TAIL, 1 - TAIL))
    return Noise(estimate=sd, lower=lower, upper=upper)


def _notices(regression: Regression, summary: Summary) -> Iterator[str]:
    yield from regression.features.notices()
    if regression.priors and len(collinear := regression.relations.collinear):
        yield only_by_prior(listing((regression.features.names[j] for j in collinear), most=20))
    if regression.r_squared > _EXACT and not _far_length(summary):
        yield "The features give the target exactly, so the standard errors show only rounding."
    if regression.design.is_sketch and len(regression.rows) >= regression.total_weight:
        yield "The sketch is no smaller than the table. --method qr is exact, and smaller still."


def _far_length(summary: Summary) -> float:
    """The target's length, if far values hold nearly all of it. R² is then near 1 in any case."""
    spread = summary.profile.spreads.get(str(summary.schema.target))
    if spread is None or not 0 < 1e3 * spread.bulk.width < spread.variance**0.5:
        return 0
    return float(np.sqrt(spread.variance * summary.profile.weight))


def _is_rounded_away(regression: Regression, summary: Summary) -> bool:
    """Whether far values leave too few digits for the others. A perfect fit has no noise, so the
    usual values' spread counts too."""
    if not (rounding := 100 * np.finfo(float).eps * _far_length(summary)):
        return False
    usual = summary.profile.spreads[str(summary.schema.target)].bulk.width
    return bool(rounding > max(regression.posterior.noise_sd, 1e-6 * usual))
