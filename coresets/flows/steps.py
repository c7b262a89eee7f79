"""The steps that jobs, streams and nights share."""

from collections.abc import Mapping
from dataclasses import replace
from inspect import get_annotations

from coresets.data.precedent import Precedent
from coresets.data.selection import Selection
from coresets.errors import InputError, flag, listing, suggestion
from coresets.fits.accuracy import Accuracy
from coresets.fits.model import AnyModel
from coresets.fits.record import Record
from coresets.models.catalogue import model_for
from coresets.options.declaration import Given
from coresets.options.groups import (
    ColumnOptions,
    FitOptions,
    InputOptions,
    ScanOptions,
    SketchOptions,
)
from coresets.scan.merge import pool
from coresets.scan.progress import Progress
from coresets.scan.reconciling import reconciled
from coresets.scan.scanner import Recipe
from coresets.scan.summary import Factored, Sampled, Summary
from coresets.summaries.sketches import PROJECTIONS

_FOR_SKETCHES = tuple(get_annotations(SketchOptions))


def model_of(summary: Summary, given: Given) -> AnyModel:
    """With the summary's own settings and seed, where no others were given."""
    return model_for(summary.model, {**summary.settings, "seed": summary.seed, **given})


def recipe_for(model: AnyModel, given: Given, like: Summary | None = None) -> Recipe:
    """How to summarise data for a model, if the options allow it; or else rows ``like`` others."""
    asked, options = ColumnOptions(given), model.options
    traits = model.FIT._PREDICTOR.is_compact, model.needs_full_rank, model.has_categories
    how = asked.missing, ScanOptions(given), *traits
    if like is not None:
        size = None if isinstance(like, Factored) else like.size
        return Recipe(model.name, like.method, size, like.seed, like.settings, like.schema, *how)

    roles = asked.weight, asked.features, asked.exclude, asked.categorical, asked.keep, asked.fold
    if (keeps_gaps := asked.missing == "keep") and not model.is_regression:
        raise InputError(f"--missing=keep is for regressions, not {model.name}. Leave it out.")
    columns = model.selection(Selection(None, None, *roles, keeps_gaps=keeps_gaps))
    methods = model.methods()
    if (method := options.method or next(iter(methods))) not in methods:
        raise InputError(f"--method cannot be {method!r}. {suggestion(method, methods)}")
    if method not in PROJECTIONS and (stray := [flag(n) for n in _FOR_SKETCHES if n in given]):
        raise InputError(
            f"{stray[0]} is for sketches. Give --method one of {listing(PROJECTIONS)}."
        )
    settings = options.recorded() | InputOptions(given).recorded()
    return Recipe(model.name, method, options.size, options.seed, settings, columns, *how)


def saves_rows(given: Given) -> bool:
    """Whether a fit's files are to hold its summary. Columns are kept for no other purpose."""
    asked = FitOptions(given).saves_rows
    return bool(ColumnOptions(given).keep) if asked is None else asked


def promises_exactness(record: Record) -> bool:
    """Whether the fit's method is meant to give the coefficients of all rows."""
    return isinstance(record.accuracy, Accuracy) and record.method in ("anchored", "qr")


def least_part_size(width: int) -> int:
    """The rows for a part's coreset, which only has to carry its correction over to nearby fits."""
    return max(2000, 30 * width)


def titled(progress: Progress, prefix: str) -> Progress:
    """The same, with a prefix to the title of every scan."""
    return lambda title, total, unit: progress(f"{prefix} {title}", total, unit)


def merged(
    parts: Mapping[str, Summary], given: Given, least_size: int = 0, lead: Precedent | None = None
) -> Summary:
    """One summary of the rows of several, which are named for the sake of errors.

    Their levels are spelt as the ``lead`` spells them.
    """
    parts = reconciled(parts, lead)
    model = model_of(next(iter(parts.values())), given)
    pooled = pool(parts, model.options.size, model.options.seed)
    if not isinstance(pooled, Sampled):
        return pooled
    if model.needs_full_rank:
        pooled.check_rank()
    coresets = [part for part in parts.values() if isinstance(part, Sampled)]
    return model.recompress(replace(pooled, size=max(pooled.size, least_size)), coresets)
