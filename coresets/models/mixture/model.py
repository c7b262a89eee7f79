"""Mixtures, as the jobs see them. Each method is a single pass of merge and reduce."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from coresets.data.selection import Selection
from coresets.engine.inline import cores
from coresets.errors import InputError, listing
from coresets.fits.files import Details
from coresets.fits.model import Model
from coresets.models.mixture.criterion import effective_rows
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Fitted
from coresets.models.mixture.family import SHAPES, Family
from coresets.models.mixture.fit import MixtureFit, scorer_of
from coresets.models.mixture.floor import local_variances
from coresets.models.mixture.options import MixtureOptions
from coresets.models.mixture.record import DISTRIBUTIONS, MixtureRecord, Tried
from coresets.models.mixture.refinement import SETTLED, Refinement
from coresets.models.mixture.scores import adaptive_scores, kmeans_scores
from coresets.models.mixture.search import Search
from coresets.scan.facts import facts_of
from coresets.scan.progress import Progress
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled
from coresets.scores import LocalScores
from coresets.scores.uniform import uniform_scores
from coresets.summaries.hashing import stable_hash

# Name → the scores for a number of components and a power.
METHODS: dict[str, Callable[[int, int], LocalScores]] = {
    "adaptive": lambda components, power: partial(adaptive_scores, components, power),
    "kmeans": lambda components, power: partial(kmeans_scores, components, power),
    "uniform": lambda components, power: uniform_scores,
}
# model.json holds every covariance in full, and each task holds a few copies.
_MOST_COVARIANCE_CELLS = 10_000_000
_DOUBT = (
    "The mixture is not settled: the coreset is about as likely with one component fewer, so it "
    "cannot tell where that one belongs. Raise --size, or lower --components."
)


class Mixtures(Model[MixtureOptions, Sampled]):
    FIT, METHODS, needs_full_rank = MixtureFit, METHODS, False

    def selection(self, asked: Selection) -> Selection:
        self.options.counts()
        return asked

    def summarize(self, scanner: Scanner) -> Sampled:
        count, schema = self.options.counts()[-1], scanner.reader.schema
        width = max(len(schema.features) - len(schema.vectors) + scanner.splits[0].entries, 1)
        _check_memory(count, width)
        size = scanner.recipe.size or max(10_000, min(20 * count * width, 10_000_000 // width))
        if size < count:
            raise InputError(f"--size={size} is too small for {count} components. Raise it.")
        scanner.recipe = replace(scanner.recipe, size=size)
        return scanner.draw(self._scores(scanner.recipe.method))

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        return pooled.compressed(self._scores(pooled.method), pooled.size)

    def fit(self, summary: Sampled, scanner: Scanner | None, progress: Progress) -> MixtureFit:
        options, total = self.options, summary.profile.weight
        tolerance = options.tolerance if options.has("tolerance") else SETTLED / total
        search, encoding = _search(summary, options), summary.encoding.unscaled()
        refinement = Refinement(search, total, tolerance)
        try:
            candidates = _candidates(search, options, progress)
            chosen, best = max(candidates, key=lambda candidate: candidate[1].criterion)
            if summary.is_whole_table:
                mixture, likelihood = refinement.on_whole_table(chosen)
            else:
                mixture, likelihood = refinement.by_scans(chosen, scanner, encoding)
            is_doubtful = not summary.is_whole_table and search.is_doubtful(chosen)
            if is_doubtful and likelihood.converged and scanner and scanner.may_scan:
                is_doubtful = not refinement.is_needed(mixture, scanner, encoding)
            mixture = mixture.heaviest_first()
            flat = search.family.flat_directions(mixture)
            is_thin = not likelihood.measured and search.shortfall(mixture) > 0.01
        except np.linalg.LinAlgError:
            raise InputError(
                "A component has no spread in some direction, from repeated values, collinear "
                f"columns or too few rows. Raise --covariance-floor from "
                f"{options.covariance_floor:g}."
            ) from None

        thin = np.flatnonzero(is_thin).tolist()
        notices = encoding.notices()
        notices += _choice_notices(summary, options.counts(), best.components)
        notices += _collapse_notices(mixture, summary.profile.weight, flat, thin)
        if summary.profile.weight < summary.profile.rows / 2:
            notices.append(
                f"The weights add up to {summary.profile.weight:.4g}, and count as that many rows. "
                f"If they are shares, scale them to add up to the {summary.profile.rows:,} rows."
            )
        scans, warnings = (scanner or summary).scans, list(likelihood.warnings())
        if is_doubtful:
            likelihood, warnings = replace(likelihood, converged=False, gap=None), [_DOUBT]
        record = MixtureRecord(
            **facts_of(summary, None, *notices, scans=scans, warnings=warnings),
            distribution=DISTRIBUTIONS[search.family.power],
            covariance=options.covariance,
            covariance_floor=options.covariance_floor,
            restarts=options.restarts,
            effective_rows=effective_rows(search.weight, search.inclusion),
            accuracy=likelihood,
            selection=[tried for _, tried in candidates],
            baselines=encoding.baselines,
            flat_directions=flat,
            features=encoding.names[1:],
            weights=mixture.weights.tolist(),
            means=mixture.means.tolist(),
            covariances=mixture.covariances.tolist(),
        )
        return MixtureFit._of(record, scorer_of(record.mixture(), summary), Details(), summary)

    def _scores(self, method: str) -> LocalScores:
        return METHODS[method](self.options.counts()[-1], self.options.power)


def _check_memory(count: int, width: int) -> None:
    if count * width**2 > _MOST_COVARIANCE_CELLS:
        raise InputError(
            f"{count:,} covariances of {width:,} columns are {count * width**2:,} numbers, and the "
            f"limit is {_MOST_COVARIANCE_CELLS:,}. Lower --components, choose fewer --features, or "
            "fit the leading principal components."
        )


def _search(summary: Sampled, options: MixtureOptions) -> Search:
    """The coreset in original units, if a mixture can be fitted to it."""
    count, encoding = options.counts()[-1], summary.encoding
    if encoding.width == 1:
        constant = listing(term.column for term in encoding.terms)
        raise InputError(f"Every feature is constant: {constant}. Choose other --features.")
    _check_memory(count, encoding.width - 1)
    x = encoding.unscaled().matrix(summary.coreset.rows)[:, 1:]
    if (distinct := len(np.unique(x + 0.0, axis=0))) < count:  # Adding 0.0 turns −0.0 into 0.0.
        where, remedy = "The table has", f"Lower --components to {distinct} or fewer"
        if not summary.is_whole_table:
            where, remedy = "The coreset found", f"{remedy}, or raise --size if the table has more"
        raise InputError(
            f"{where} only {distinct} distinct rows, too few for {count} components. {remedy}."
        )
    variances = encoding.variances(summary.profile)
    if options.no_standardize:
        variances = np.ones(len(variances))
    elif not options.has("covariance_floor"):
        variances = local_variances(x, summary.coreset.weight, variances)
    # A higher power only sends the sampling further into the tails.
    power = min(options.power, 2)
    family = Family(SHAPES[options.covariance], variances, options.covariance_floor, power)
    return Search(x, summary.coreset.weight, summary.coreset.inclusion, family)


def _candidates(
    search: Search, options: MixtureOptions, progress: Progress
) -> list[tuple[Fitted, Tried]]:
    def rng(*keys: int | str) -> np.random.Generator:
        return np.random.default_rng(stable_hash(options.seed, *keys))

    def attempt(count: int, number: int) -> Fitted:
        return search.attempt(count, number, rng("start", count, number))

    def finish(count: int) -> tuple[Fitted, Tried]:
        fitted = search.finish([job.result() for job in attempts[count]], rng("moves", count))
        penalty = search.penalty(fitted.mixture)
        return fitted, Tried(count, fitted.score, penalty, fitted.score - penalty)

    pool, numbers = ThreadPoolExecutor(cores()), range(options.restarts)
    counts = options.counts()
    attempts = {k: [pool.submit(attempt, k, number) for number in numbers] for k in counts}
    candidates = [pool.submit(finish, count) for count in attempts]
    jobs: list[Future[Any]] = [*chain.from_iterable(attempts.values()), *candidates]
    try:
        with progress("Fitting", len(jobs), "searches") as report:
            for done, job in enumerate(jobs, 1):
                job.result()
                report(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return [job.result() for job in candidates]


def _choice_notices(summary: Sampled, tried: range, chosen: int) -> Iterator[str]:
    if categories := listing(n for n, levels in summary.profile.levels.items() if len(levels) > 1):
        yield (
            f"Components will tend to follow the levels of {categories}, which enter as 0/1 "
            "columns. To cluster on the numbers alone, use --exclude."
        )
    if len(tried) > 1 and chosen == tried[-1]:
        yield f"The best count, {tried[-1]}, is the highest tried. More components may be better."


def _collapse_notices(
    mixture: Mixture, total_weight: float, flat: list[int], thin: list[int]
) -> Iterator[str]:
    empty = np.flatnonzero(mixture.weights * total_weight < 1e-6).tolist()
    points = [k for k, count in enumerate(flat) if count == mixture.width and k not in empty]
    partly = [k for k, count in enumerate(flat) if count and k not in points + empty]
    findings = {
        "No row belongs to {}. Lower --components.": empty,
        "The coreset has too few rows for {}, whose spread is partly the others' average. "
        "Allow more --scans, or raise --size.": thin,
        "The floor, not the data, sets the whole spread of {}: that is a collapse onto one point. "
        "Look for repeated rows, or lower --covariance-floor.": points,
        "The floor sets the spread of {} in some directions, so the likelihood depends on "
        "--covariance-floor.": partly,
    }
    for sentence, found in findings.items():
        if found:
            yield sentence.format(f"component{'s' * (len(found) > 1)} {listing(found, most=20)}")
