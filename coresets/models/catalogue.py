"""The models, and what the jobs need of each."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from coresets.arrays import Vector
from coresets.errors import InputError, listing, suggestion
from coresets.models.glm import anchored as logistic_anchored
from coresets.models.glm import export as logistic_export
from coresets.models.glm import fit as logistic_fit
from coresets.models.glm import methods as logistic_methods
from coresets.models.linear import fit as linear_fit
from coresets.models.linear import methods as linear_methods
from coresets.models.mixture import fit as mixture_fit
from coresets.models.mixture import methods as mixture_methods
from coresets.models.network import anchored as network_anchored
from coresets.models.network import fit as network_fit
from coresets.models.network import methods as network_methods
from coresets.options.declaration import LEVELS, Options, flag
from coresets.scan.archive import Export
from coresets.scan.scanner import Progress, Recipe, Scanner
from coresets.scan.summary import Sampled, Summary
from coresets.summaries.sketches import PROJECTIONS

S = TypeVar("S", bound=Summary)


class Anchoring(Protocol):
    """How a model's anchored method keeps a window of summaries close to their joint fit."""

    def scan_at(self, scanner: Scanner, guide: Any, options: Options) -> Sampled | None: ...

    def errors(self, parts: Sequence[Any], merged: Any, options: Options) -> Vector: ...


@dataclass(frozen=True)
class Model(Generic[S]):
    """The first of the ``methods`` is the default. ``recompress`` brings pooled coresets to size.

    ``options`` are those that some other model lacks. A scan cannot do without the ``required``
    ones, and its summary records the ``settings``. ``check`` refuses bad ones before any scan.
    """

    methods: Callable[[Options], Collection[str]]
    summarize: Callable[[Scanner, Options], S]
    recompress: Callable[[Sampled, Sequence[Any], Options], Sampled]
    fit: Callable[[S, Scanner | None, Options, Progress], dict[str, bytes]]
    options: Collection[str]
    required: Collection[str] = ()
    settings: Collection[str] = ()
    check: Callable[[Options], None] = lambda options: None
    export: Callable[[S, Options], Export | None] = lambda summary, options: None
    anchoring: Anchoring | None = None


_SKETCHING = ("epsilon", "key", "minus", "updates")
MODELS: dict[str, Model[Any]] = {
    "logistic": Model(
        lambda options: logistic_methods.METHODS,
        logistic_methods.summarize,
        logistic_methods.recompress,
        logistic_fit.fit,
        options=(
            "target",
            "positive",
            "prior",
            "prior_scale",
            "l2",
            "posterior",
            "chains",
            "draws",
            *LEVELS,
        ),
        required=("target",),
        export=logistic_export.export,
        anchoring=logistic_anchored,
    ),
    "linear": Model(
        lambda options: linear_methods.METHODS,
        linear_methods.summarize,
        linear_methods.recompress,
        linear_fit.fit,
        options=(
            "target",
            "prior",
            "prior_scale",
            "prior_file",
            "l2",
            "no_intercept",
            "draws",
            *LEVELS,
            *_SKETCHING,
        ),
        required=("target",),
        check=linear_fit.check,
    ),
    "gmm": Model(
        lambda options: mixture_methods.METHODS,
        mixture_methods.summarize,
        mixture_methods.recompress,
        mixture_fit.fit,
        options=("components", "covariance", "covariance_floor", "power", "restarts"),
        required=("components",),
        settings=("components", "power"),
    ),
    "network": Model(
        network_methods.methods,
        network_methods.summarize,
        network_methods.recompress,
        network_fit.fit,
        options=("family", "families", "log1p", "l1", "edges", "prior", "prior_scale", *_SKETCHING),
        settings=("family", "families", "log1p"),
        check=network_methods.check,
        anchoring=network_anchored,
    ),
}
_WANTED = {
    "target": "Name the column to predict with --target. In LIBSVM it is label.",
    "components": "Give --components: a count such as 5, or a range to choose from, such as 2..12.",
}


def recipe(name: str, options: Options) -> Recipe:
    """How to summarise data for a model, if the options allow it."""
    model = MODELS[name]
    check_applicable(name, options)
    for option in model.required:
        if getattr(options, option) is None:
            raise InputError(_WANTED[option])
    methods = model.methods(options)
    method = options.method or next(iter(methods))
    if method not in methods:
        raise InputError(f"--method cannot be {method!r}. {suggestion(method, methods)}")
    if method not in PROJECTIONS and (given := [flag(o) for o in _SKETCHING if options.has(o)]):
        raise InputError(
            f"{given[0]} is for sketches. Give --method one of {listing(PROJECTIONS)}."
        )
    model.check(options)
    settings = {option: getattr(options, option) for option in model.settings} | options.levels()
    settings |= {"where": options.where} if options.where else {}
    return Recipe(name, method, options.size, options.seed, settings)


def check_applicable(name: str, options: Options) -> None:
    """Refuse an option of another model, which this one would pass over in silence."""
    for option in sorted(options.model_fields_set - set(MODELS[name].options)):
        if owners := [other for other, model in MODELS.items() if option in model.options]:
            hint = " To keep that column out of the fit, use --exclude." * (option == "target")
            raise InputError(
                f"{flag(option)} is for {' and '.join(owners)}, not {name}. Leave it out.{hint}"
            )
