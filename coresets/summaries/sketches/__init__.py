"""The linear sketches of Geppert et al. (2017), section 3.4."""

from coresets.summaries.hashing import stable_hash
from coresets.summaries.sketches.countsketch import CountSketch
from coresets.summaries.sketches.projection import Projection
from coresets.summaries.sketches.rademacher import Rademacher
from coresets.summaries.sketches.srht import Srht

PROJECTIONS: dict[str, type[Projection]]
PROJECTIONS = {"countsketch": CountSketch, "srht": Srht, "rademacher": Rademacher}


def projection_for(method: str, size: int, seed: int) -> Projection:
    return PROJECTIONS[method](size, stable_hash(seed, "sketch"))
