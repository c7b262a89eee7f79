"""The Python interface. docs/python.md describes it."""

from os import PathLike
from typing import Any, Literal, cast, overload

from coresets.api.summary import Summary
from coresets.errors import ConvergenceError, InputError
from coresets.fits.files import MODEL
from coresets.fits.fit import AnyFit, Result
from coresets.flows import jobs
from coresets.flows.steps import recipe_for
from coresets.flows.stored import fit_in
from coresets.models.catalogue import model_for
from coresets.models.glm.fit import LogisticFit, LogLinearFit, MultinomialFit, ProbitFit
from coresets.models.linear.fit import LinearFit
from coresets.models.mixture.fit import MixtureFit
from coresets.models.network.fit import NetworkFit
from coresets.options.declaration import Given
from coresets.places.place import Place
from coresets.scan.progress import quiet
from coresets.store.destination import check_spared
from coresets.store.nightly import read_result

__all__ = ["LinearFit", "LogisticFit", "MixtureFit", "NetworkFit", "Summary"]
__all__ += ["LogLinearFit", "MultinomialFit", "ProbitFit"]
__all__ += ["ConvergenceError", "fit", "load", "merge", "summarize"]

SomeFit = (
    LogisticFit | LinearFit | LogLinearFit | ProbitFit | MultinomialFit | MixtureFit | NetworkFit
)


@overload
def fit(model: Literal["logistic"], data: Any = None, **options: Any) -> LogisticFit: ...
@overload
def fit(model: Literal["linear"], data: Any = None, **options: Any) -> LinearFit: ...
@overload
def fit(
    model: Literal["poisson", "gamma", "tweedie"], data: Any = None, **options: Any
) -> LogLinearFit: ...
@overload
def fit(model: Literal["probit"], data: Any = None, **options: Any) -> ProbitFit: ...
@overload
def fit(model: Literal["multinomial"], data: Any = None, **options: Any) -> MultinomialFit: ...
@overload
def fit(model: Literal["gmm"], data: Any = None, **options: Any) -> MixtureFit: ...
@overload
def fit(model: Literal["network"], data: Any = None, **options: Any) -> NetworkFit: ...
@overload
def fit(model: str, data: Any = None, **options: Any) -> SomeFit: ...
def fit(model: str, data: Any = None, **options: Any) -> AnyFit:
    """Fit a regression, a Gaussian mixture (``"gmm"``) or a dependency ``"network"``.

    The regressions are ``"logistic"``, ``"linear"``, ``"poisson"``, ``"gamma"``, ``"tweedie"``,
    ``"probit"`` and ``"multinomial"``.

    ``data`` is one or more paths, a Spark DataFrame, a pandas or Arrow table, an array, a pair
    (x, y), or one or more summaries. docs/reference.md lists the ``options``. The main ones are:

    - Columns: ``target``, ``positive``, ``features``, ``exclude``, ``categorical``, ``weight``.
    - Weights: ``weight_kind``, "frequency" or "precision". Whole numbers default to the first.
    - Rows: ``where``, a condition in SQL; ``missing``, which is "drop", "keep" or "error".
    - Effort: ``tolerance`` in standard errors, ``scans``, ``size``, ``method``, ``seed``.
    - Regressions: ``formula``, ``offset``, ``exposure``, ``trials``, ``min_count``,
      ``no_intercept``.
    - Their priors: ``prior`` ("normal" or "cauchy"), ``prior_scale``. By default there is none.
    - Their penalties: ``l1`` and ``l2``, each a number or "auto"; ``cv``, a number of folds.
    - Their standard errors: ``errors`` ("model" or "robust"), ``cluster``.
    - Mixtures: ``components``, a count or a range; ``covariance``.
    - Networks: ``family`` ("gaussian", "poisson" or "mixed"), ``l1``, ``edges``.
    - The result: ``out``, a folder to save it in; ``rows``, to save its input rows with it.

    What should not be relied on is raised as a ``UserWarning``, and kept in the fit. A default
    fit that has stalled, or may be over a standard error off, raises a ``ConvergenceError``.
    """
    given, rows = _arguments(data, options | {"model": model})
    return jobs.fit(given, quiet, rows)._announced()


def summarize(model: str, data: Any = None, **options: Any) -> Summary:
    """Scan as ``fit`` would, and stop at the summary. Without data, it starts out empty.

    The main options are ``target``, ``features``, ``weight``, ``where``, ``method`` and ``size``.
    """
    given, rows = _arguments(data, options | {"model": model})
    of_a_job = "table", "sql", "input", "config", "out", "no_rows"
    if data is None and not any(map(options.get, of_a_job)):
        recipe_for(model_for(model, given), given)
        return Summary({}, given)
    return Summary(jobs.summarize(given, quiet, rows), given, rows)


def merge(*summaries: Any, **options: Any) -> Summary:
    """One summary of the rows of several summaries, fits or their folders.

    The main options are ``size``, ``seed`` and ``out``, and for sketches ``minus`` and ``updates``.
    If the parts differ, their rows are read again where they can be, unless ``scans`` is 1.
    """
    is_one_list = len(summaries) == 1 and isinstance(summaries[0], list | tuple)
    given, rows = _arguments(list(summaries[0] if is_one_list else summaries), options)
    return Summary(jobs.merge(given, quiet, rows), given, rows)


def load(path: str | PathLike[str]) -> SomeFit | Summary:
    """Open a stored fit or summary, or a nightly store's published fit."""
    files = read_result(path)
    return cast(SomeFit, fit_in(files)) if MODEL in files else Summary(files, {})


def _arguments(data: Any, keywords: Given) -> tuple[Given, object]:
    items = data if isinstance(data, list | tuple) else [data]
    if not any(isinstance(item, Result) for item in items):
        return jobs.arguments(data, keywords)
    if not all(isinstance(item, Result | str | PathLike) for item in items):
        raise InputError("Summaries cannot be mixed with rows. Summarise those first.")
    paths = [item for item in items if not isinstance(item, Result)]
    check_spared(keywords.get("out"), map(Place.of, paths))
    results = [item if isinstance(item, Result) else load(item) for item in items]
    held = {f"summary {n}": result._rows for n, result in enumerate(results, 1)}
    tables = {key: table for result in results for key, table in result._tables.items()}
    return jobs.arguments(jobs.Held(held, tables), keywords)
