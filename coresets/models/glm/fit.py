"""From a summary to a fit."""

from dataclasses import replace

import numpy as np

from coresets.errors import listing
from coresets.fits.accuracy import Accuracy
from coresets.models.glm import hardness
from coresets.models.glm.export import export
from coresets.models.glm.fitted import FittedLogistic, Hardness, LogisticRecord, Sampler
from coresets.models.glm.objective import Objective, exact_loss
from coresets.models.glm.options import LogisticOptions
from coresets.models.glm.solution import Solution
from coresets.models.regression.coefficients import Marginals
from coresets.models.regression.fitted import Estimates
from coresets.scan.facts import facts_of
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.scans import Expanding
from coresets.scan.summary import Sampled
from coresets.solvers import mala
from coresets.solvers.posterior import log_evidence
from coresets.store.formats import finite
from coresets.summaries.hashing import stable_hash

# The limits that Vehtari et al. (2021) advise.
_MOST_R_HAT, _LEAST_ESS_PER_CHAIN = 1.01, 100


def fit(
    summary: Sampled,
    objective: Objective,
    options: LogisticOptions,
    scanner: Scanner | None,
    progress: Progress,
) -> FittedLogistic:
    solution = Solution.of(summary, objective)
    encoding, prior, mode = summary.fitted, solution.prior, solution.mode
    accuracy = _accuracy(solution, objective, scanner, options.tolerance)
    weights, units = export(summary, objective, (mode, prior)), encoding.to_original_units()
    draws, sampler, warnings = None, Sampler(method="laplace"), list[str]()
    if options.posterior == "mcmc":
        chains = _chains(solution, options.chains, options.draws, options.seed, progress)
        draws = chains.draws @ units.T.toarray()
        marginals = Marginals.of_draws(draws)
        sampler, warnings = _mixing(encoding.names, marginals, chains)
    else:
        marginals = Marginals.symmetric(units @ mode.point, mode.covariance.deviations(units))

    has_prior = (np.arange(encoding.width) > 0) & (prior.family != "flat")
    coefficients = marginals.table(
        encoding.names,
        np.zeros(encoding.width) if accuracy.converged else solution.sampling.deviations(units),
        as_odds=True,
        mode=units @ mode.point,
        prior_scale=np.where(has_prior, prior.scales * units.diagonal(), np.inf),
    )
    scanned = replace(summary, scans=scanner.scans) if scanner else summary
    record = LogisticRecord(
        **facts_of(scanned, weights, *solution.notices, warnings=warnings),
        **coefficients.recorded(encoding),
        prior=objective.stated,
        posterior=sampler,
        accuracy=accuracy,
        log_evidence=None if prior.family == "flat" else log_evidence(mode),
        hardness=_hardness(solution),
        baselines=encoding.baselines,
    )
    scorer = solution.scorer(marginals.estimate, accuracy.converged)
    estimates = Estimates(coefficients, bool(encoding.absorbed), draws)
    return FittedLogistic.of(record, scorer, estimates, summary, weights)


def _accuracy(
    solution: Solution, objective: Objective, scanner: Scanner | None, tolerance: float
) -> Accuracy:
    """An uncorrected fit gets a scan to measure it, if one is allowed."""
    summary, mode = solution.summary, solution.mode
    if summary.is_whole_table:
        return Accuracy.of_whole_table(mode, tolerance)
    exact = exact_loss(summary)
    if exact is None and scanner is not None and scanner.may_scan:
        expanding = Expanding(objective.family.expand, mode.point)
        exact = scanner.aggregate("measuring", expanding, summary.fitted)
    posterior = exact and solution.prior.added_to(exact)
    if posterior and summary.anchor and summary.scans == 1 and posterior.distance() > tolerance:
        posterior = None  # A single scan has measured only the pilot's fit, and not this one.
    return Accuracy.of_sample(mode, solution.noise, posterior, tolerance)


def _chains(
    solution: Solution, count: int, draws: int, seed: int, progress: Progress
) -> mala.Chains:
    centre, root = solution.mode.point, solution.mode.covariance.root
    rng = np.random.default_rng(stable_hash(seed, "chains"))
    with progress("Chains", draws, "draws") as report:
        density = solution.posterior().log_density
        return mala.sample(density, centre, root @ root.T, count, draws, rng, report)


def _mixing(
    names: list[str], marginals: Marginals, chains: mala.Chains
) -> tuple[Sampler, list[str]]:
    """The chains' worst diagnostics, and a warning if they are poor."""
    checks, (count, length, _) = marginals.diagnostics, chains.draws.shape
    r_hat, ess = checks["r_hat"], np.minimum(checks["ess_bulk"], checks["ess_tail"])
    sampler = Sampler(
        method="mcmc",
        chains=count,
        draws=length,
        acceptance=chains.acceptance,
        r_hat=finite(r_hat.max()),
        ess=finite(ess.min()) or 0,
    )
    is_sound = (r_hat < _MOST_R_HAT) & (ess >= _LEAST_ESS_PER_CHAIN * count)
    poor = listing(names[j] for j in np.flatnonzero(~is_sound))
    warning = (
        f"The chains have not mixed well for {poor}, so do not rely on those intervals. "
        "Raise --draws, or narrow the prior."
    )
    return sampler, [warning] if poor else []


def _hardness(solution: Solution) -> Hardness:
    profile = solution.summary.profile
    fewer, more = sorted((profile.positive_weight, profile.weight - profile.positive_weight))
    mu = max(hardness.hardness(solution.summary.block, solution.mode.point), more / fewer)
    kind = "lower bound" if solution.summary.is_whole_table else "estimate"
    return Hardness(mu=mu, kind=kind, reading=hardness.reading(mu, more / fewer))
