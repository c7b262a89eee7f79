"""From a summary to the files of a fit."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from coresets.errors import InputError, listing
from coresets.fits.accuracy import Accuracy
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.models.glm import bernoulli as logistic
from coresets.models.glm import hardness
from coresets.models.glm.export import export_at
from coresets.models.glm.objective import (
    check_classes,
    check_identified,
    described_prior,
    exact_loss,
    loss_of,
    prior_of,
)
from coresets.models.regression.coefficients import Marginals, finite
from coresets.options.declaration import Options
from coresets.scan import archive
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.scans import Expanding
from coresets.scan.summary import Sampled
from coresets.solvers import mala
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.posterior import Posterior, log_evidence
from coresets.solvers.prior import Prior
from coresets.store.draws import dump_draws
from coresets.store.formats import Document
from coresets.summaries.hashing import stable_hash
from coresets.summaries.quadratic import Quadratic

# The limits that Vehtari et al. (2021) advise.
_MOST_R_HAT, _LEAST_ESS_PER_CHAIN = 1.01, 100


@dataclass(frozen=True)
class Solution:
    """A summary's posterior around its mode, in encoded columns."""

    summary: Sampled
    prior: Prior
    loss: CorrectedLoss
    mode: Quadratic
    notices: list[str]

    @classmethod
    def of(cls, summary: Sampled, prior: Prior) -> Self:
        check_classes(summary)
        notices = summary.level_notices() + summary.fitted.notices()
        notices += check_identified(summary, prior)
        loss = loss_of([summary], summary)
        return cls(summary, prior, loss, loss.mode(prior), notices)

    @cached_property
    def noise(self) -> Symmetric:
        return self.loss.noise(self.mode)

    def sampling(self) -> Covariance:
        """The covariance of the fit's error, over draws of the coreset: the sandwich estimate."""
        return self.mode.covariance.sandwich(self.noise)

    def posterior(self) -> Posterior:
        if term := self.summary.fitted.absorbed_term:
            raise InputError(
                f"The posterior cannot be sampled with the {len(term.levels):,} levels of "
                f"{term.column!r}. Use Laplace's approximation, or --max-levels 999."
            )
        salt = stable_hash(self.summary.seed, "posterior")
        return Posterior.of(self.loss, self.summary.coreset, self.mode, self.prior, salt)


def fit(
    summary: Sampled, scanner: Scanner | None, options: Options, progress: Progress
) -> dict[str, bytes]:
    """With a scanner, an uncorrected fit gets a scan to measure it, if the options allow one."""
    solution = Solution.of(summary, prior_of(options, summary))
    encoding, prior, mode = summary.fitted, solution.prior, solution.mode
    accuracy = _accuracy(solution, scanner, options)
    export = export_at(summary, mode, prior)
    files = archive.dump_summary(summary, export)

    units = encoding.to_original_units()
    warnings: list[str] = []
    posterior: Document = {"method": options.posterior}
    if options.posterior == "mcmc":
        with progress("Chains", options.draws, "draws") as report:
            chains = _chains(solution, options, report)
        draws = chains.draws @ units.T.toarray()
        marginals = Marginals.of_draws(draws)
        mixing, warnings = _mixing(encoding.names, marginals, chains)
        posterior |= mixing
        files[archive.DRAWS] = dump_draws(draws, encoding.names)
    else:
        marginals = Marginals.symmetric(units @ mode.point, mode.covariance.deviations(units))

    has_prior = (np.arange(encoding.width) > 0) & (prior.family != "flat")
    document = archive.describe(
        replace(summary, scans=scanner.scans if scanner else summary.scans), export
    )
    document["notices"] += solution.notices
    document |= {
        "warnings": warnings,
        "prior": described_prior(options),
        "posterior": posterior,
        "accuracy": asdict(accuracy),
        "log_evidence": None if prior.family == "flat" else log_evidence(mode),
        "hardness": _hardness(solution),
        "baselines": encoding.baselines,
    }
    coefficients = marginals.table(
        encoding.names,
        np.zeros(encoding.width) if accuracy.converged else solution.sampling().deviations(units),
        as_odds=True,
        mode=units @ mode.point,
        prior_scale=np.where(has_prior, prior.scales * units.diagonal(), np.inf),
    )
    return files | coefficients.dumped(document, encoding)


def _accuracy(solution: Solution, scanner: Scanner | None, options: Options) -> Accuracy:
    summary, mode = solution.summary, solution.mode
    if summary.is_whole_table:
        return Accuracy.of_whole_table(mode, options.tolerance)
    exact, tolerance = exact_loss(summary), options.tolerance
    if exact is None and scanner is not None and scanner.may_scan(options):
        exact = scanner.aggregate(
            "measuring", Expanding(logistic.expand, mode.point), summary.fitted
        )
    posterior = exact and solution.prior.added_to(exact)
    if posterior and summary.anchor and summary.scans == 1 and posterior.distance() > tolerance:
        posterior = None  # A single scan has measured only the pilot's fit, and not this one.
    return Accuracy.of_sample(mode, solution.noise, posterior, tolerance)


def _chains(solution: Solution, options: Options, report: Callable[[int], None]) -> mala.Chains:
    return mala.sample(
        solution.posterior().log_density,
        solution.mode.point,
        solution.mode.covariance.root @ solution.mode.covariance.root.T,
        options.chains,
        options.draws,
        np.random.default_rng(stable_hash(options.seed, "chains")),
        report,
    )


def _mixing(
    names: list[str], marginals: Marginals, chains: mala.Chains
) -> tuple[Document, list[str]]:
    """The chains' worst diagnostics, and a warning if they are poor."""
    checks, (count, length, _) = marginals.diagnostics, chains.draws.shape
    r_hat, ess = checks["r_hat"], np.minimum(checks["ess_bulk"], checks["ess_tail"])
    worst = {"r_hat": finite(r_hat.max()), "ess": finite(ess.min()) or 0}
    mixing = {"chains": count, "draws": length, "acceptance": chains.acceptance} | worst
    is_sound = (r_hat < _MOST_R_HAT) & (ess >= _LEAST_ESS_PER_CHAIN * count)
    poor = listing(names[j] for j in np.flatnonzero(~is_sound))
    warning = (
        f"The chains have not mixed well for {poor}, so do not rely on those intervals. "
        "Raise --draws, or narrow the prior."
    )
    return mixing, [warning] if poor else []


def _hardness(solution: Solution) -> Document:
    profile = solution.summary.profile
    fewer, more = sorted((profile.positive_weight, profile.weight - profile.positive_weight))
    mu = max(hardness.hardness(solution.summary.block, solution.mode.point), more / fewer)
    return {
        "mu": mu,
        "kind": "lower bound" if solution.summary.is_whole_table else "estimate",
        "reading": hardness.reading(mu, more / fewer),
    }
