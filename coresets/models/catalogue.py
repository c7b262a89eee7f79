"""The one table of models. Only their options are imported until one is used."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal, NamedTuple

from coresets.errors import InputError, flag, joined
from coresets.models.glm import options as glm
from coresets.models.linear.options import LinearOptions
from coresets.models.mixture.options import MixtureOptions
from coresets.models.network.options import NetworkOptions
from coresets.options import groups
from coresets.options.declaration import Given, Option, declared_by

if TYPE_CHECKING:
    from coresets.fits.model import AnyModel


class Entry(NamedTuple):
    options: type[groups.ModelOptions]
    home: str

    @property
    def model(self) -> "type[AnyModel]":
        return resolve_name(self.home)


MODELS = {
    "logistic": Entry(glm.LogisticOptions, "coresets.models.glm.kinds:LogisticRegression"),
    "linear": Entry(LinearOptions, "coresets.models.linear.model:Linear"),
    "poisson": Entry(glm.OffsetOptions, "coresets.models.glm.kinds:PoissonRegression"),
    "gamma": Entry(glm.OffsetOptions, "coresets.models.glm.kinds:GammaRegression"),
    "tweedie": Entry(glm.TweedieOptions, "coresets.models.glm.kinds:TweedieRegression"),
    "probit": Entry(glm.BinaryOptions, "coresets.models.glm.kinds:ProbitRegression"),
    "multinomial": Entry(glm.GlmOptions, "coresets.models.glm.kinds:MultinomialRegression"),
    "gmm": Entry(MixtureOptions, "coresets.models.mixture.model:Mixtures"),
    "network": Entry(NetworkOptions, "coresets.models.network.model:Networks"),
}


def every_option() -> dict[str, Option]:
    """All that a job on some model may be given."""
    declared = {"model": Option(None, type=Literal[*MODELS])}
    declared |= declared_by(*groups.OF_EVERY_MODEL)
    for entry in MODELS.values():
        declared |= {n: found for n, found in entry.options.declared.items() if n not in declared}
    return declared


def model_for(name: str, given: Given) -> "AnyModel":
    """Another model's option is refused, since this one would pass over it in silence."""
    for option in sorted(given.keys() - MODELS[name].options.declared.keys()):
        if owners := [other for other, entry in MODELS.items() if option in entry.options.declared]:
            hint = " To keep that column out of the fit, use --exclude." * (option == "target")
            if (option, name) == ("offset", "linear"):
                hint = " A --formula takes one, as in 'y ~ x + offset(z)'."
            raise InputError(
                f"{flag(option)} is for {joined(owners)}, not {name}. Leave it out.{hint}"
            )
    return MODELS[name].model(name, MODELS[name].options(given))
