"""A fit as files, and back. docs/formats.md describes them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import pyarrow as pa

from coresets.data.schema import Schema
from coresets.errors import InputError
from coresets.places.place import Place
from coresets.report.page import REPORT
from coresets.scan.archive import SUMMARY, SUMMARY_FILES, dump_summary, load_summary
from coresets.scoring.features import Features, label_hashes
from coresets.scoring.scorer import Scorer
from coresets.store.folder import publish
from coresets.store.formats import Document, Files, dump_document, load_document
from coresets.store.manifest import FORMAT_VERSION
from coresets.store.values import dump_values, load_values

if TYPE_CHECKING:
    from coresets.fits.fit import AnyFit

T = TypeVar("T")
MODEL, _SCORER = "model.json", ("scorer.json", "scorer.npz")


@dataclass(frozen=True)
class Part(Generic[T]):
    """A value that is read when it is first needed, if it came in ``files``."""

    read: Callable[[], T]
    files: Files | None = None

    @cached_property
    def value(self) -> T:
        return self.read()


class Details:
    """A model's results that have files of their own, being long or meant for other tools."""

    def files(self) -> Files:
        return {}

    @classmethod
    def load(cls, files: Files, record: Any) -> Self:
        return cls()


def dump(fit: "AnyFit") -> Files:
    """All but the report. A part that came in files keeps them, byte for byte."""
    files = {MODEL: dump_document(fit.to_dict())}
    stored = fit._scorer.files
    files |= stored or dict(zip(_SCORER, dump_values(_fields(fit._scorer.value)), strict=True))
    files |= fit._details.files or fit._details.value.files()
    if fit._summary is not None and fit._saves_rows:
        files |= fit._summary.files or dump_summary(fit._summary.value, fit._export)
    return files


def load(kind: "type[AnyFit]", document: Document, files: Files) -> "AnyFit":
    def among(names: Collection[str]) -> Files:
        return {name: content for name, content in files.items() if name in names}

    def scorer() -> Scorer[Any]:
        if not among(_SCORER):
            return fit._solved_scorer()
        types = {"model": str, "fitted": Schema, "features": Features, "predictor": kind._PREDICTOR}
        document, arrays = (files[name] for name in _SCORER)
        return Scorer(*load_values(types, document, arrays, _with_pooled_labels_hashed))

    record = kind._RECORD.model_validate(document)
    others = among(files.keys() - {MODEL, REPORT, *_SCORER, *SUMMARY_FILES})
    details = Part(lambda: kind._DETAILS.load(others, record), others)
    summary = Part(lambda: load_summary(files), among(SUMMARY_FILES)) if SUMMARY in files else None
    report = files.get(REPORT) if record.format_version == FORMAT_VERSION else None
    fit = kind(
        record,
        Part(scorer, among(_SCORER)),
        details,
        summary,
        None,
        report,
        _saves_rows=SUMMARY in files,
    )
    return fit


def write(folder: Place, files: Files, like: Place | None = None) -> None:
    """Publish a summary or a fit. One without rows never takes the place of a summary."""
    if SUMMARY not in files:
        check_no_summary(folder)
    publish(folder, files, like)


def check_no_summary(folder: Place) -> None:
    if SUMMARY in (names := folder.names()) and MODEL not in names:
        raise InputError(
            f"{folder} is a summary, whose rows would be lost. Give --out another folder."
        )


def document_in(files: Files) -> Document:
    """A fit's ``model.json``, or a summary's ``summary.json``."""
    return load_document(files.get(MODEL) or files[SUMMARY])


def _with_pooled_labels_hashed(scorer: Document) -> None:
    """Formats 3 to 5 listed every label of a category that pools some, as ``seen``."""
    features = scorer["features"]
    terms = {term["column"]: term for term in features["encoding"]["terms"]}
    for column, seen in features.pop("seen", {}).items():
        labels = pa.array(set(seen["levels"]) - set(terms[column]["levels"]), pa.string())
        features.setdefault("pooled", {})[column] = label_hashes(labels)


def _fields(scorer: Scorer[Any]) -> Document:
    return {field.name: getattr(scorer, field.name) for field in fields(scorer)}
