"""The Python interface. docs/python.md describes it, and the commands run through it."""

from os import PathLike
from typing import Any, Literal

from coresets.api.fits import FITS
from coresets.api.summary import Summary
from coresets.errors import InputError
from coresets.fits.arguments import gathered, quiet
from coresets.fits.result import Result
from coresets.flows import jobs
from coresets.models.catalogue import recipe
from coresets.options.declaration import Options
from coresets.scan import archive
from coresets.scan.scanner import Progress
from coresets.store.formats import load_document
from coresets.store.nightly import read_result

Job = Literal["fit", "summarize", "merge"]


def fit(model: str, data: Any = None, **options: Any) -> Any:
    """Fit ``"logistic"``, ``"linear"``, ``"gmm"`` or ``"network"``.

    ``data`` is one or more paths, a Spark DataFrame, a pandas or Arrow table, an array, a pair
    (x, y), or one or more summaries. The ``options`` are the command's flags.
    """
    return _called("fit", data, options | {"model": model})


def summarize(model: str, data: Any = None, **options: Any) -> Summary:
    """Scan as ``fit`` would, and stop at the summary. Without data, it is an empty one."""
    if data is None and not any(map(options.get, ("table", "sql", "input", "config", "out"))):
        given, _ = gathered(Options, None, options | {"model": model})
        recipe(model, given)
        return Summary({}, given)
    return _called("summarize", data, options | {"model": model})


def merge(*summaries: Any, **options: Any) -> Summary:
    """One summary of the rows of several summaries, fits or their folders."""
    is_one_list = len(summaries) == 1 and isinstance(summaries[0], list | tuple)
    return _called("merge", list(summaries[0] if is_one_list else summaries), options)


def load(path: str | PathLike[str]) -> Any:
    """Open a stored fit or summary, or a nightly store's published fit."""
    return _result(read_result(path))


def run(job: Job, options: Options, progress: Progress, data: object = None) -> Result:
    """Run a job, and save its result if the options say where."""
    result = _result(getattr(jobs, job)(options, progress, data), options)
    if options.out is not None:
        result.save(options.out)
    return result


def _called(job: Job, data: Any, keywords: dict[str, Any]) -> Any:
    items = data if isinstance(data, list | tuple) else [data]
    if any(isinstance(item, Result) for item in items):
        if not all(isinstance(item, Result | str | PathLike) for item in items):
            raise InputError("Summaries cannot be mixed with rows. Summarise those first.")
        results = (item if isinstance(item, Result) else load(item) for item in items)
        held = {f"summary {n}": result._stored() for n, result in enumerate(results, 1)}
        return run(job, gathered(Options, None, keywords)[0], quiet, jobs.Held(held))
    options, rows = gathered(Options, data, keywords)
    return run(job, options, quiet, rows)


def _result(files: dict[str, bytes], options: Options | None = None) -> Result:
    if archive.MODEL not in files:
        return Summary(files, options)
    return FITS[load_document(files[archive.MODEL])["model"]](files)
