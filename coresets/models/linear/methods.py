"""The ways to summarise a table for least squares. Each keeps every column alike, target or not."""

from collections.abc import Callable, Sequence

from coresets.errors import InputError, listing
from coresets.options.declaration import Options
from coresets.scan.scanner import Scanner
from coresets.scan.scans import ProfileScan, Sampling
from coresets.scan.sketching import SketchScan
from coresets.scan.summary import Factored, Sampled, Sketched, Summary, check_sketch_size
from coresets.scan.turnstile import check_keys
from coresets.scores.leverage import FactoredScores, leverage_scores
from coresets.scores.uniform import uniform_scores
from coresets.summaries.sketches import PROJECTIONS, projection_for
from coresets.summaries.sketches.sketch import check_cells

_EPSILON = 0.1
# The most numbers in a sketch whose size was left to us.
_DEFAULT_CELLS = 20_000_000
_LOCAL_SCORES = {"leverage": leverage_scores, "uniform": uniform_scores}


def _factored(scanner: Scanner, options: Options) -> Summary:
    if options.size:
        scanner.notices.append("--size has no effect on the qr method, which is exact.")
    factor = scanner.factor()
    return Factored(**scanner.facts(factor.profile, factor.encoding.width), squares=factor.squares)


def _sketched(scanner: Scanner, options: Options) -> Summary:
    schema, recipe = scanner.reader.schema, scanner.recipe
    size = recipe.size or _sketch_size(scanner, options)
    check_sketch_size(size, 1 + len(schema.numbers))
    check_cells(1 + len(schema.features), size)
    projection = projection_for(recipe.method, size, recipe.seed)
    scan = SketchScan(scanner.reader, projection)
    sketching = scanner.run("sketching", scan, size * len(schema.required))
    scanner.check(sketching.profile)
    summary = Sketched.of(scanner.facts(sketching.profile, size), sketching)
    check_keys(summary)
    return summary


def _single_pass(scanner: Scanner, options: Options) -> Summary:
    return scanner.draw(_LOCAL_SCORES[scanner.recipe.method])


def _by_leverage(scanner: Scanner, options: Options) -> Summary:
    """Molina et al. (2018): a row is kept with probability min(1, k · its leverage)."""
    if not options.allows_scan(2):
        return scanner.draw(leverage_scores)
    factor, seed = scanner.factor(), scanner.recipe.seed
    profile = factor.profile
    size = scanner.size(profile)
    sampling = Sampling(FactoredScores.of(factor.squares.root()), size, seed, floor=0)
    return scanner.summary(
        profile, scanner.aggregate("sampling", sampling, factor.encoding, size).coreset()
    )


# The first is the default.
METHODS: dict[str, Callable[[Scanner, Options], Summary]] = {
    "qr": _factored,
    **dict.fromkeys(PROJECTIONS, _sketched),
    **dict.fromkeys(_LOCAL_SCORES, _single_pass),
    "leverage": _by_leverage,
}


def summarize(scanner: Scanner, options: Options) -> Summary:
    if options.keep and scanner.recipe.method not in _LOCAL_SCORES:
        scanner.notices.append("--keep has no effect on a method that keeps no rows.")
    return METHODS[scanner.recipe.method](scanner, options)


def recompress(pooled: Sampled, parts: Sequence[Sampled], options: Options) -> Sampled:
    return pooled.compressed(_LOCAL_SCORES[pooled.method], pooled.size)


def _sketch_size(scanner: Scanner, options: Options) -> int:
    """The size for ``--epsilon``. It depends on the levels, so categories cost a scan to count."""
    schema = scanner.reader.schema
    width = 1 + len(schema.numbers)
    if uncounted := listing(schema.categories + schema.vectors):
        if not options.allows_scan(2):
            raise InputError(
                f"A sketch's size depends on the levels or entries of {uncounted}, and "
                "counting them takes a scan. Give --size, or allow --scans 2."
            )
        profile = scanner.run("counting", ProfileScan(scanner.reader), 1)
        scanner.check(profile)
        width += profile.width - 1
    size = PROJECTIONS[scanner.recipe.method].size_for(max(width, 2), options.epsilon or _EPSILON)
    return size if options.epsilon else min(size, _DEFAULT_CELLS // width)
