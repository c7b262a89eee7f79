"""A fit as files, and back. docs/formats.md describes them."""

from collections.abc import Collection
from typing import Any, TypeVar

from coresets.data.schema import Schema
from coresets.fits.fitted import AnyFitted, Part
from coresets.report.page import REPORT, page
from coresets.report.svg import Chart
from coresets.scan.archive import SUMMARY, SUMMARY_FILES, dump_summary, load_summary
from coresets.scoring.features import Features
from coresets.scoring.scorer import Scorer
from coresets.store import formats
from coresets.store.formats import Files
from coresets.store.values import put_together, taken_apart

F = TypeVar("F", bound=AnyFitted)

MODEL = "model.json"
_SCORER = _DOCUMENT, _ARRAYS = "scorer.json", "scorer.npz"


def dump(fit: AnyFitted) -> Files:
    """All but the report. A part that came in files keeps them, byte for byte."""
    files = {MODEL: formats.dump_document(document_of(fit))}
    files |= fit.scorer.files or _dump_scorer(fit)
    files |= fit.details.files or fit.details.value.files()
    if fit.summary is not None:
        files |= fit.summary.files or dump_summary(fit.summary.value, fit.export)
    return files


def with_report(fit: AnyFitted) -> Files:
    return dump(fit) | {REPORT: report_of(fit)}


def document_of(fit: AnyFitted) -> formats.Document:
    return fit.record.model_dump(mode="json", exclude_unset=True)


def report_of(fit: AnyFitted, **history: Any) -> bytes:
    sources = [file.path for file in fit.rows.files] if fit.summary else []
    return page(fit.account(), sources, list[Chart](fit.pictures()), **history)


def document_in(files: Files) -> formats.Document:
    """A fit's ``model.json``, or a summary's ``summary.json``."""
    return formats.load_document(files.get(MODEL) or files[SUMMARY])


def load(kind: type[F], files: Files) -> F:
    def among(names: Collection[str]) -> Files:
        return {name: content for name, content in files.items() if name in names}

    record = kind.RECORD.model_validate_json(files[MODEL])
    others = among(files.keys() - {MODEL, REPORT, *_SCORER, *SUMMARY_FILES})
    details = Part(lambda: kind.DETAILS.load(others, record), others)
    summary = Part(lambda: load_summary(files), among(SUMMARY_FILES))
    if _DOCUMENT in files:
        scorer = Part(lambda: _load_scorer(kind, record.model, files), among(_SCORER))
    else:
        scorer = Part(lambda: fit.solved_scorer())
    fit = kind(record, scorer, details, summary if SUMMARY in files else None)
    return fit


def _parts(kind: type[AnyFitted]) -> dict[str, type]:
    return {"fitted": Schema, "features": Features, "predictor": kind.PREDICTOR}


def _dump_scorer(fit: AnyFitted) -> Files:
    arrays: dict[str, Any] = {}
    document = {
        name: taken_apart(own, getattr(fit.scorer.value, name), arrays, name)
        for name, own in _parts(type(fit)).items()
    }
    return {_DOCUMENT: formats.dump_document(document), _ARRAYS: formats.dump_arrays(arrays)}


def _load_scorer(kind: type[AnyFitted], model: str, files: Files) -> Scorer[Any]:
    document, arrays = formats.load_document(files[_DOCUMENT]), formats.load_arrays(files[_ARRAYS])
    return Scorer(
        model, *(put_together(k, document[n], arrays, n) for n, k in _parts(kind).items())
    )
