"""From a summary to the files of a mixture's fit."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from coresets.engine.inline import cores
from coresets.errors import InputError, listing
from coresets.models.mixture.criterion import effective_rows
from coresets.models.mixture.density import Mixture
from coresets.models.mixture.em import Fitted
from coresets.models.mixture.exact import Likelihood, refine
from coresets.models.mixture.family import SHAPES, Family
from coresets.models.mixture.methods import check_memory, counts
from coresets.models.mixture.search import Search
from coresets.options.declaration import Options
from coresets.scan import archive
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.summary import Sampled
from coresets.store.formats import Document, dump_document
from coresets.summaries.hashing import stable_hash

DISTRIBUTIONS = {2: "gaussian", 1: "laplace"}
# In mean log-likelihood. It is also scikit-learn's default.
_TOLERANCE = 1e-3


class Candidate(NamedTuple):
    """The best fit with one number of components."""

    fitted: Fitted
    penalty: float

    def entry(self) -> Document:
        return {
            "components": len(self.fitted.mixture.weights),
            "log_likelihood": self.fitted.score,
            "penalty": self.penalty,
            "criterion": self.fitted.score - self.penalty,
        }


def fit(
    summary: Sampled, scanner: Scanner | None, options: Options, progress: Progress
) -> dict[str, bytes]:
    options = options.with_defaults({"tolerance": _TOLERANCE})
    search, encoding = _search(summary, options), summary.encoding.unscaled()
    try:
        candidates = _candidates(search, options, progress)
        chosen = max(candidates, key=lambda candidate: candidate.entry()["criterion"])
        if summary.is_whole_table:
            mixture, score = chosen.fitted
            likelihood = Likelihood(score, "whole table", True, True, options.tolerance)
        else:
            mixture, likelihood = refine(chosen.fitted, search.family, encoding, scanner, options)
        mixture = mixture.heaviest_first()
        flat = search.family.flat_directions(mixture)
        thin = (
            [] if likelihood.measured else np.flatnonzero(search.shortfall(mixture) > 0.01).tolist()
        )
    except np.linalg.LinAlgError:
        raise InputError(
            "A component has no spread in some direction, from repeated values, collinear columns "
            f"or too few rows. Raise --covariance-floor from {options.covariance_floor:g}."
        ) from None

    document = archive.describe(replace(summary, scans=scanner.scans if scanner else summary.scans))
    document["notices"] += [
        *encoding.notices(),
        *_choice_notices(summary, counts(options), chosen),
        *_collapse_notices(mixture, summary.profile.weight, flat, thin),
    ]
    document |= {
        "distribution": DISTRIBUTIONS[search.family.power],
        "covariance": options.covariance,
        "covariance_floor": options.covariance_floor,
        "restarts": options.restarts,
        "effective_rows": effective_rows(search.weight, search.inclusion),
        "accuracy": asdict(likelihood),
        "selection": [candidate.entry() for candidate in candidates],
        "baselines": encoding.baselines,
        "flat_directions": flat,
        "features": encoding.names[1:],
        "weights": mixture.weights.tolist(),
        "means": mixture.means.tolist(),
        "covariances": mixture.covariances.tolist(),
    }
    return archive.dump_summary(summary) | {archive.MODEL: dump_document(document)}


def mixture_of(document: Document) -> Mixture:
    [power] = (q for q, name in DISTRIBUTIONS.items() if name == document["distribution"])
    weights, means, covariances = (document[key] for key in ("weights", "means", "covariances"))
    return Mixture(np.array(weights), np.array(means), np.array(covariances), power)


def _search(summary: Sampled, options: Options) -> Search:
    """The coreset in original units, if a mixture can be fitted to it."""
    count, encoding = counts(options)[-1], summary.encoding
    if encoding.width == 1:
        constant = listing(term.column for term in encoding.terms)
        raise InputError(f"Every feature is constant: {constant}. Choose other --features.")
    check_memory(count, encoding.width - 1)
    x = encoding.unscaled().matrix(summary.coreset.rows)[:, 1:]
    if (distinct := len(np.unique(x + 0.0, axis=0))) < count:  # Adding 0.0 turns −0.0 into 0.0.
        where, remedy = "The table has", f"Lower --components to {distinct} or fewer"
        if not summary.is_whole_table:
            where, remedy = "The coreset found", f"{remedy}, or raise --size if the table has more"
        raise InputError(
            f"{where} only {distinct} distinct rows, too few for {count} components. {remedy}."
        )
    variances = encoding.variances(summary.profile)
    # A higher power only sends the sampling further into the tails.
    power = min(options.power, 2)
    family = Family(SHAPES[options.covariance], variances, options.covariance_floor, power)
    return Search(x, summary.coreset.weight, summary.coreset.inclusion, family)


def _candidates(search: Search, options: Options, progress: Progress) -> list[Candidate]:
    def rng(*keys: int | str) -> np.random.Generator:
        return np.random.default_rng(stable_hash(options.seed, *keys))

    def attempt(count: int, number: int) -> Fitted:
        return search.attempt(count, number, rng("start", count, number))

    def finish(count: int) -> Candidate:
        fitted = search.finish([job.result() for job in attempts[count]], rng("moves", count))
        return Candidate(fitted, search.penalty(fitted.mixture))

    pool, numbers = ThreadPoolExecutor(cores()), range(options.restarts)
    attempts = {k: [pool.submit(attempt, k, number) for number in numbers] for k in counts(options)}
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


def _choice_notices(summary: Sampled, tried: range, chosen: Candidate) -> Iterator[str]:
    if categories := listing(n for n, levels in summary.profile.levels.items() if len(levels) > 1):
        yield (
            f"Components will tend to follow the levels of {categories}, which enter as 0/1 "
            "columns. To cluster on the numbers alone, use --exclude."
        )
    if len(tried) > 1 and len(chosen.fitted.mixture.weights) == tried[-1]:
        yield f"The best count, {tried[-1]}, is the highest tried. More components may be better."


def _collapse_notices(
    mixture: Mixture, total_weight: float, flat: list[int], thin: list[int]
) -> Iterator[str]:
    empty = np.flatnonzero(mixture.weights * total_weight < 1e-6).tolist()
    points = [k for k, count in enumerate(flat) if count == mixture.width and k not in empty]
    partly = [k for k, count in enumerate(flat) if count and k not in points + empty]
    findings = [
        (empty, "No row belongs to {}. Lower --components."),
        (
            thin,
            "The coreset has too few rows for {}, whose spread is partly the others' average. "
            "Allow more --scans, or raise --size.",
        ),
        (
            points,
            "The floor, not the data, sets the whole spread of {}: that is a collapse onto one "
            "point. Look for repeated rows, or lower --covariance-floor.",
        ),
        (
            partly,
            "The floor sets the spread of {} in some directions, so the likelihood depends on "
            "--covariance-floor.",
        ),
    ]
    for found, sentence in findings:
        if found:
            yield sentence.format(f"component{'s' * (len(found) > 1)} {listing(found, most=20)}")
