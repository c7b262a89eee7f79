"""The jobs that make a summary or a fit. Each returns the files of its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from glob import glob
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from coresets.errors import InputError
from coresets.models.catalogue import MODELS, check_applicable, recipe
from coresets.options.declaration import Options
from coresets.scan import archive
from coresets.scan.merge import check_options, pool
from coresets.scan.scanner import Progress, Scanner, open_scanner
from coresets.scan.summary import Sampled, Summary
from coresets.scan.turnstile import amended
from coresets.store.folder import check_destination, is_ours, read_folder

Files = dict[str, bytes]


class Held(NamedTuple):
    """Summaries that are in memory, as data for a job."""

    by_name: Mapping[str, Files]


def fit(options: Options, progress: Progress, data: object = None) -> Files:
    # The driver's matrices are small, and its sums must not depend on the number of cores.
    with threadpool_limits(1):
        summary, scanner = _summarized(options, progress, data)
        options = options.with_defaults(summary.settings | {"seed": summary.seed})
        return MODELS[summary.model].fit(summary, scanner, options, progress)


def summarize(options: Options, progress: Progress, data: object = None) -> Files:
    with threadpool_limits(1):
        summary, _ = _summarized(options, progress, data)
        return archive.dump_summary(summary, MODELS[summary.model].export(summary, options))


def merge(options: Options, progress: Progress, data: object = None) -> Files:
    if not isinstance(data, Held) and not _summary_folders(options.input):
        raise InputError("Name each SUMMARY to merge.")
    return summarize(options, progress, data)


def _summarized(
    options: Options, progress: Progress, data: object
) -> tuple[Summary, Scanner | None]:
    """The input's summary, and the scanner that made it unless it was stored."""
    if options.out is not None:
        check_destination(options.destination())
    minus = _loaded(_read(_summary_folders(options.minus)), options)
    if stored := data.by_name if isinstance(data, Held) else _read(_stored_folders(options.input)):
        summary, scanner = _merged(_loaded(stored, options), options), None
    elif options.model is None:
        raise InputError(f"Name the MODEL before the input: {', '.join(MODELS)}.")
    else:
        scanner = open_scanner(recipe(options.model, options), options, progress, data=data)
        summary = scanner.within_limits(partial(MODELS[options.model].summarize, scanner, options))
    return amended(summary, minus, options, progress), scanner


def _summary_folders(inputs: Sequence[str]) -> list[str]:
    if inputs and not (folders := _stored_folders(inputs)):
        raise InputError(f"{inputs[0]} is not a summary. Make one with coresets summarize first.")
    return folders if inputs else []


def _stored_folders(inputs: Sequence[str]) -> list[str]:
    """The summaries that the inputs name, or none if they name data."""
    paths = [
        path
        for given in (str(Path(given).expanduser()) for given in inputs)
        for path in ([] if Path(given).exists() else sorted(glob(given))) or [given]  # noqa: PTH207
    ]
    stored = [path for path in paths if is_ours(Path(path))]
    if stored and (others := [path for path in paths if path not in stored]):
        raise InputError(
            f"{stored[0]} is a summary but {others[0]} is not. Check that path; if it is data, "
            "summarise it first."
        )
    if twice := [path for path in stored if stored.count(path) > 1]:
        raise InputError(f"{twice[0]} is given twice, so its rows would count twice. Give it once.")
    return stored


def _read(folders: Sequence[str]) -> dict[str, Files]:
    return {folder: read_folder(Path(folder)) for folder in folders}


def _loaded(stored: Mapping[str, Files], options: Options) -> dict[str, Summary]:
    """By folder, in an order that does not depend on how the folders were named or listed."""
    summaries = {folder: archive.load_summary(files) for folder, files in stored.items()}
    for folder, summary in summaries.items():
        check_options(folder, summary, options)
        check_applicable(summary.model, options)
        summaries[folder] = replace(summary, settings=summary.settings | options.levels())
    return dict(sorted(summaries.items(), key=lambda item: [file.key for file in item[1].files]))


def _merged(summaries: dict[str, Summary], options: Options) -> Summary:
    first, *others = summaries.values()
    is_too_large = isinstance(first, Sampled) and len(first.coreset) > (options.size or first.size)
    if not others and not is_too_large:
        return first
    pooled = pool(summaries, options)
    if isinstance(pooled, Sampled):
        return MODELS[first.model].recompress(pooled, [first, *others], options)
    return pooled
