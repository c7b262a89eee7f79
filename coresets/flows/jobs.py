"""The jobs that make a summary or a fit, or add a batch of rows to a summary."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple
from weakref import WeakValueDictionary

from coresets.data.listing import Lister
from coresets.data.schema import Schema
from coresets.engine.threads import one_thread
from coresets.errors import ConvergenceError, EmptyInputError, InputError, UnusableInputError
from coresets.fits.arguments import gathered
from coresets.fits.files import check_no_summary, write
from coresets.fits.fit import AnyFit
from coresets.flows import stored
from coresets.flows.rereading import Rereading
from coresets.flows.steps import model_of, promises_exactness, recipe_for, saves_rows
from coresets.models.catalogue import MODELS, every_option, model_for
from coresets.options.declaration import Given
from coresets.options.groups import (
    ColumnOptions,
    FitOptions,
    InputOptions,
    ScanOptions,
    SketchOptions,
)
from coresets.scan.archive import dump_summary
from coresets.scan.finding import Finder
from coresets.scan.progress import Progress, quiet
from coresets.scan.provenance import Tables, key_of
from coresets.scan.scanner import Scanner
from coresets.scan.summarizing import summarized
from coresets.scan.summary import InputFile, Sampled, Summary
from coresets.scan.turnstile import amended
from coresets.store.destination import check_spared, destination
from coresets.store.formats import Files

_HELD = "the summary"


@dataclass(frozen=True)
class Held:
    """Summaries that are in memory, as data for a job, with such of their ``tables`` as are too."""

    by_name: Mapping[str, Summary]
    tables: Tables


class _Summed(NamedTuple):
    """An input's summary, with the ``scanner`` that made it or the ``parts`` that it merges."""

    summary: Summary
    scanner: Scanner | None
    parts: Rereading | None


def arguments(data: object, keywords: Given, fitted: Schema | None = None) -> tuple[Given, object]:
    """A Python caller's options and rows, for any of these jobs."""
    return gathered(every_option(), data, keywords, fitted)


def fit(given: Given, progress: Progress, data: object = None) -> AnyFit:
    """One that fails is written too, and then raised in a ``ConvergenceError``."""
    out = destination(given["out"]) if "out" in given else None
    if out is not None and not saves_rows(given):
        check_no_summary(out)
    with one_thread():  # The driver's matrices are small, so this costs little.
        summary, scanner, parts = _summed(given, progress, data)
        fitted = model_of(summary, given).fit(summary, scanner, progress)
        fitted = parts.mended(fitted) if parts else fitted
        tables = tables_in(data, [own.key for own in summary.readings])
        fitted = replace(fitted, _tables=tables, _saves_rows=saves_rows(given))
        if complaint := failure(fitted, given, scanner, parts):
            kept = [stored.keep_failed(out, fitted._folder())] if out else []
            raise ConvergenceError(" ".join([complaint, *kept]), fitted)
        if out is not None:
            write(out, fitted._folder())
        return fitted.without_rows() if FitOptions(given).saves_rows is False else fitted


def fit_each(given: Given, penalties: Sequence[Given], data: object) -> list[AnyFit]:
    """A fit of the rows under each of the penalties, from scans that they share."""
    models = [model_for(given["model"], {**given, **own}) for own in penalties]
    work, recipe = partial(models[0].summarize_each, models), recipe_for(models[0], given)
    with one_thread():
        summaries, scanner = summarized(work, recipe, InputOptions(given), quiet, data=data)
        fits = [m.fit(own, scanner, quiet) for m, own in zip(models, summaries, strict=True)]
    for fitted in fits:
        if complaint := failure(fitted, given, scanner):
            raise ConvergenceError(complaint, fitted, fits)
    return fits


def failure(
    fitted: AnyFit, given: Given, scanner: Scanner | None, parts: Rereading | None = None
) -> str | None:
    """What is wrong with a default fit, and how to mend it. Any other was asked for as it is."""
    accuracy, scans = fitted._record.accuracy, scanner.scans if scanner else 0
    is_default = promises_exactness(fitted._record) and ScanOptions(given).scans == "auto"
    if not is_default or not accuracy.fails(scans):
        return None
    if accuracy.stalled:
        remedy = "Look for far values in that column, and leave them out with --where."
    else:
        enough = math.ceil(accuracy.bound(scans))
        remedy = f"Raise --size or --max-scans, or accept it with --tolerance={enough}."
    if obstacles := list(parts.obstacles() if parts else ()):
        remedy = f"Fit the rows themselves, or summarise them again. {remedy}"
    return " ".join([accuracy.fault(scans), *obstacles, remedy])


def tables_in(data: object, keys: Sequence[int]) -> WeakValueDictionary[int, object]:
    """Weak references to a job's tables. ``keys`` are those of its result's readings, of which
    the last is that of any rows."""
    if isinstance(data, Held):
        return WeakValueDictionary(data.tables)
    with suppress(TypeError):  # Nothing can refer weakly to a dict, or to None.
        return WeakValueDictionary(dict.fromkeys(keys[-1:], data))
    return WeakValueDictionary()


def summarize(given: Given, progress: Progress, data: object = None) -> Files:
    if FitOptions(given).saves_rows is False:
        raise InputError("--no-rows is for fits, since a summary is its rows. Leave it out.")
    out = destination(given["out"]) if "out" in given else None
    with one_thread():
        summary = _summed(given, progress, data).summary
        files = dump_summary(summary, model_of(summary, given).export(summary))
    if out is not None:
        write(out, files)
    return files


def merge(given: Given, progress: Progress, data: object = None) -> Files:
    if not isinstance(data, Held) and not stored.summaries_at(InputOptions(given).input, Lister()):
        raise InputError("Name the summaries to merge.")
    return summarize(given, progress, data)


def _summed(given: Given, progress: Progress, data: object) -> _Summed:
    source, changes = InputOptions(given), SketchOptions(given)
    ScanOptions(given)  # They must agree with each other, even if nothing is scanned.
    finder = Finder.under(source.master)
    subtracted = stored.summaries_at(changes.minus, finder.lister)
    named = stored.folders(source.input, finder.lister)
    check_spared(source.out, [*named, *subtracted])
    minus = stored.checked(stored.read(subtracted), given)
    held = data.by_name if isinstance(data, Held) else stored.read(named)
    scanner, parts = None, None
    if held:
        tables = data.tables if isinstance(data, Held) else {}
        parts = Rereading(stored.checked(held, given), given, progress, tables)
        summary = parts.whole()
    elif "model" not in given:
        raise InputError(f"Name the MODEL before the input: {', '.join(MODELS)}.")
    else:
        model = model_for(given["model"], given)
        recipe = recipe_for(model, given)
        rows = finder if data is None else data
        like = stored.precedent_at(ColumnOptions(given).like)
        summary, scanner = summarized(
            model.summarize, recipe, source, progress, data=rows, like=like
        )
    updates = {"input": changes.updates, "engine": source.engine, "master": source.master}
    return _Summed(amended(summary, minus, InputOptions(updates), progress), scanner, parts)


def updated(
    held: Summary | None, given: Given, progress: Progress, data: object, batch_id: int | str | None
) -> Files | None:
    """The files of the summary with the batch in it, unless it has no rows or is in already."""
    taken = {file.path: file for file in held.files} if held else {}
    unnamed = (f"unnamed batch {number}" for number in count(len(taken)))
    name = next(n for n in unnamed if n not in taken) if batch_id is None else f"batch {batch_id}"
    # Files are known by their content. Other rows may well equal those of an earlier batch.
    marks = [] if data is None and batch_id is None else [name]
    given = {**held.settings, **given} if held else given
    with one_thread():
        try:
            new = _of_batch(held, given, progress, data, marks)
        except UnusableInputError as error:
            warnings.warn(f"Passed over {name}. {error}", stacklevel=3)
            return None
        except EmptyInputError:
            return None
        if marks:  # One entry for a batch, however many parts it came in.
            batch = InputFile(name, key_of(file.key for file in new.files), totals=_totals(new))
            if name in taken:
                _check_replay(taken[name], batch)
                warnings.warn(f"Passed over {name}, which the summary holds already.", stacklevel=3)
                return None
            new = replace(new, files=(batch,))
        whole = _with_batch(held, name, new, given, progress, data) if held else new
        return dump_summary(whole, model_of(whole, given).export(whole))


def _totals(batch: Summary) -> tuple[float, ...]:
    """Figures that do not depend on the order of its rows."""
    profile = batch.profile
    sizes = (math.hypot(s.mean, s.variance**0.5) for s in profile.spreads.values() if s.graded)
    return profile.rows, profile.positive_weight, sum(sizes)


def _check_replay(first: InputFile, again: InputFile) -> None:
    if not all(map(math.isclose, first.totals, again.totals)):
        raise InputError(
            f"The summary holds other rows as {first.path}, so these are no replay. A query with a "
            "new checkpoint numbers its batches from 0 again: give its ids a prefix."
        )


def _with_batch(
    held: Summary, name: str, new: Summary, given: Given, progress: Progress, data: object
) -> Summary:
    """Only the batch is read again, or else each update could cost as much as all before it."""
    parts = {_HELD: held, name: replace(new, left_out=held.left_out)}
    tables = {reading.key: data for reading in new.readings}
    return Rereading(parts, given, progress, tables, spared=[_HELD], lead=held.precedent).whole()


def _of_batch(
    held: Summary | None, given: Given, progress: Progress, data: object, marks: list[str]
) -> Summary:
    model = model_for(held.model if held else given["model"], given)
    recipe = recipe_for(model, given, like=held)

    def summarize(scanner: Scanner) -> Summary:
        is_alike = held is not None and not scanner.reader.schema.differences(held.schema)
        if is_alike and isinstance(held, Sampled) and held.method == "anchored":
            return model.scan_at(scanner, held)
        return model.summarize(scanner)

    options = InputOptions(given)
    like = held.precedent if held else stored.precedent_at(ColumnOptions(given).like)
    return summarized(summarize, recipe, options, progress, *marks, data=data, like=like)[0]
