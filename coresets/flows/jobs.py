"""The jobs that make a summary or a fit, and save it if the options say where."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from coresets.errors import InputError
from coresets.fits.fit import AnyFit
from coresets.flows import stored
from coresets.flows.steps import merged, model_of, recipe_for
from coresets.models.catalogue import MODELS, model_for
from coresets.options.declaration import Given
from coresets.options.groups import FitOptions, InputOptions, ScanOptions, SketchOptions
from coresets.scan.archive import dump_summary
from coresets.scan.scanner import Progress, Scanner, open_scanner
from coresets.scan.summary import Sampled, Summary
from coresets.scan.turnstile import amended
from coresets.store.folder import destination, publish
from coresets.store.formats import Files


class Held(NamedTuple):
    """Summaries that are in memory, as data for a job."""

    by_name: Mapping[str, Summary]


def fit(given: Given, progress: Progress, data: object = None) -> AnyFit:
    out = _destination(given)
    # The driver's matrices are small, and its sums must not depend on the number of cores.
    with threadpool_limits(1):
        summary, scanner = _summarized(given, progress, data)
        fitted = model_of(summary, given).fit(summary, scanner, progress)
        fitted = fitted.without_rows() if FitOptions(given).no_rows else fitted
        if out is not None:
            publish(out, fitted._folder())
    return fitted


def summarize(given: Given, progress: Progress, data: object = None) -> Files:
    if FitOptions(given).no_rows:
        raise InputError("--no-rows is for fits, since a summary is its rows. Leave it out.")
    out = _destination(given)
    with threadpool_limits(1):
        summary, _ = _summarized(given, progress, data)
        files = dump_summary(summary, model_of(summary, given).export(summary))
    if out is not None:
        publish(out, files)
    return files


def merge(given: Given, progress: Progress, data: object = None) -> Files:
    if not isinstance(data, Held) and not stored.summaries_at(InputOptions(given).input):
        raise InputError("Name the summaries to merge.")
    return summarize(given, progress, data)


def _destination(given: Given) -> Path | None:
    return destination(InputOptions(given).destination()) if "out" in given else None


def _summarized(given: Given, progress: Progress, data: object) -> tuple[Summary, Scanner | None]:
    """The input's summary, and the scanner that made it unless it was stored."""
    source, changes, _ = InputOptions(given), SketchOptions(given), ScanOptions(given)
    minus = stored.checked(stored.read(stored.summaries_at(changes.minus)), given)
    held = data.by_name if isinstance(data, Held) else stored.read(stored.folders(source.input))
    if held:
        first, *others = (parts := stored.checked(held, given)).values()
        is_large = isinstance(first, Sampled) and len(first.coreset) > given.get("size", first.size)
        summary, scanner = merged(parts, given) if others or is_large else first, None
    elif "model" not in given:
        raise InputError(f"Name the MODEL before the input: {', '.join(MODELS)}.")
    else:
        model = model_for(given["model"], given)
        scanner = open_scanner(recipe_for(model, given), source, progress, data=data)
        summary = scanner.within_limits(partial(model.summarize, scanner))
    updates = {"input": changes.updates, "engine": source.engine, "master": source.master}
    return amended(summary, minus, InputOptions(updates), progress), scanner
