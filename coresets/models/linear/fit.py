"""From a summary to the files of a linear fit."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from coresets.fits.accuracy import Accuracy
from coresets.models.linear.design import Design
from coresets.models.linear.posterior import LinearPosterior, wasserstein_bound
from coresets.models.linear.prior import LinearPrior
from coresets.models.linear.solution import Regression
from coresets.models.regression.coefficients import TAIL, Marginals, finite
from coresets.options.declaration import Options
from coresets.scan import archive
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.summary import Summary
from coresets.store.draws import dump_draws
from coresets.store.formats import Document
from coresets.summaries.hashing import stable_hash


def check(options: Options) -> None:
    LinearPrior.of(options)


def fit(
    summary: Summary, scanner: Scanner | None, options: Options, progress: Progress
) -> dict[str, bytes]:
    prior = LinearPrior.of(options)
    regression = Regression.of(summary, not options.no_intercept, prior)
    level_notices = summary.level_notices()
    posterior, names = regression.posterior, regression.names
    accuracy = _accuracy(regression, exact_design(regression.design, scanner, options), options)
    spreads, errors = map(regression.deviations, (posterior.spread, posterior.error))
    marginals = Marginals.symmetric(regression.estimates, spreads, posterior.freedom)

    document = archive.describe(replace(summary, scans=scanner.scans if scanner else summary.scans))
    document["notices"] += [*level_notices, *_notices(regression)]
    document |= {
        "intercept": regression.has_intercept,
        "prior": prior.model_dump(exclude_none=True),
        "accuracy": asdict(accuracy),
        "r_squared": regression.r_squared,
        "noise_sd": _noise(posterior),
        "degrees_of_freedom": posterior.freedom,
        "baselines": regression.features.baselines,
    }
    if regression.design.is_sketch:
        units = regression.units[regression.used, regression.used]
        bound = wasserstein_bound(regression.solved, posterior.noise_sd, units, summary.size)
        document["wasserstein"] = bound
    files = archive.dump_summary(summary) | marginals.table(names, errors).dumped(
        document, regression.features
    )
    if options.has("draws"):
        rng = np.random.default_rng(stable_hash(options.seed, "draws"))
        draws, noise_sds = regression.sample(options.draws, rng)
        files[archive.DRAWS] = dump_draws(draws[None], names, noise_sd=noise_sds[None])
    return files


def exact_design(design: Design, scanner: Scanner | None, options: Options) -> Design | None:
    """The table's own factor in the design's columns, if a scan has found it or may.

    ``--scans auto`` makes no such scan: it would take longer than the sketch that it measures.
    """
    if design.is_exact or scanner is None or options.minus or options.updates:
        return None
    if scanner.known_factor is None and (options.scans == "auto" or not scanner.may_scan(options)):
        return None
    factor = scanner.factor()
    exact = Design.of_squares(factor.squares, factor.encoding)
    return exact.rebased(design.encoding)


def _accuracy(regression: Regression, exact: Design | None, options: Options) -> Accuracy:
    if regression.design.is_exact:
        return Accuracy.of_measurement(0, "whole table", 0, options.tolerance)
    posterior = regression.posterior
    estimate = _distance(posterior, posterior.error.root, regression.used)
    if exact is None:
        return Accuracy.of_estimate(estimate, options.tolerance)
    full = replace(regression, design=exact).posterior
    distance = _distance(full, posterior.mean - full.mean, regression.used)
    return Accuracy.of_measurement(distance, "fit", estimate, options.tolerance)


def _distance(posterior: LinearPosterior, errors: np.ndarray, used: slice) -> float:
    """The errors' root mean square, in standard errors. A perfect fit has neither."""
    if posterior.noise_sd == 0:
        return 0
    whitened = np.linalg.solve(posterior.spread.root[used], errors[used])
    return float(np.linalg.norm(whitened) / len(whitened) ** 0.5)


def _noise(posterior: LinearPosterior) -> Document:
    from scipy.special import chdtri

    freedom, sd = posterior.freedom, posterior.noise_sd
    lower, upper = (finite(sd * np.sqrt(freedom / chdtri(freedom, p))) for p in (TAIL, 1 - TAIL))
    return {"estimate": sd, "lower": lower, "upper": upper}


def _notices(regression: Regression) -> Iterator[str]:
    yield from regression.features.notices()
    if regression.priors and (names := regression.collinear(with_prior=False)):
        yield f"Collinear or empty, so that only the prior tells them apart: {names}."
    if regression.r_squared > 1 - 1e-14:
        yield "The features give the target exactly, so the standard errors show only rounding."
    if regression.design.is_sketch and len(regression.rows) >= regression.total_weight:
        yield "The sketch is no smaller than the table. --method qr is exact, and smaller still."
