"""The class of each model's fit."""

from collections.abc import Callable, Mapping

from coresets.fits.fit import Fit
from coresets.models.glm.api import LogisticFit
from coresets.models.linear.api import LinearFit
from coresets.models.mixture.api import MixtureFit
from coresets.models.network.api import NetworkFit

FITS: dict[str, Callable[[Mapping[str, bytes]], Fit]] = {
    "logistic": LogisticFit,
    "linear": LinearFit,
    "gmm": MixtureFit,
    "network": NetworkFit,
}
