"""Munteanu et al. (2018) in two passes: sketch the table, then sample by root leverage."""

from math import isqrt

from coresets.data.encoding import Encoding
from coresets.scan.scanner import Scanner
from coresets.scan.scans import Sampling
from coresets.scan.sketching import SketchScan, sketched_matrix
from coresets.scan.summary import Sampled
from coresets.scores.leverage import SketchedScores, root_leverage_scores
from coresets.summaries.hashing import stable_hash
from coresets.summaries.sketches.countsketch import CountSketch

# The embedding is proven for about width² buckets. Beyond 90 columns this is fewer, and the scores
# of rows that collide come out too high, which wastes a few places in the coreset.
_BUCKETS = 8192
# How many numbers the first stage of the recursion may bring to the driver.
_MOST_CELLS = 10_000_000


def summarize(scanner: Scanner, is_recursive: bool) -> Sampled:
    """Their theorem 15; or their theorem 19, which samples the sample, taking n rows to √(n·size)
    each time. In a single pass, the merge tree is that recursion instead."""
    salt, schema = stable_hash(scanner.recipe.seed, "sketch"), scanner.reader.schema
    scan = SketchScan(scanner.reader, CountSketch(_BUCKETS, salt), with_spreads=True, power=1)
    sketching = scanner.run("sketching", scan, _BUCKETS * len(schema.required))
    profile = sketching.profile
    scanner.check(profile)

    size = scanner.size(profile)
    if is_recursive:
        size = max(size, min(isqrt(profile.rows * size), _MOST_CELLS // profile.width))
    encoding = Encoding.of(schema, profile)
    scores = SketchedScores.of(sketched_matrix(sketching.sketch, encoding), profile.weight, salt)
    sampling = Sampling(scores, size, scanner.recipe.seed, floor=0)
    sample = scanner.aggregate("sampling", sampling, encoding, size)
    summary = scanner.summary(profile, sample.coreset())
    while (rows := len(summary.coreset)) > summary.size:
        size = isqrt(rows * summary.size) if rows > 4 * summary.size else summary.size
        summary = summary.compressed(root_leverage_scores, size)
    return summary
