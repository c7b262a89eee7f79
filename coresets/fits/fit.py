"""A fit as a value. docs/python.md lists what is public, and the rest is for this package."""

import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from os import PathLike, fspath
from typing import Any, ClassVar, Generic, Self, TypeVar

from numpy.typing import NDArray

from coresets.data.encoding import Encoding
from coresets.engine.frames import Frame, is_frame
from coresets.errors import InputError, flag, in_keywords, keywords_as, suggestion
from coresets.fits import files
from coresets.fits.arguments import gathered
from coresets.fits.files import Details, Part
from coresets.fits.record import Record
from coresets.fits.skill import Skill, Yardstick
from coresets.matrices.design import DesignMatrix
from coresets.options.groups import ScoringOptions
from coresets.report.page import REPORT, Pictures, fragment, page
from coresets.report.terminal import Account
from coresets.scan.facts import Export
from coresets.scan.progress import quiet
from coresets.scan.provenance import Tables
from coresets.scan.summary import Summary
from coresets.scoring.matching import Unseen
from coresets.scoring.predictor import Predictor
from coresets.scoring.rows import Missing, encoded
from coresets.scoring.scorer import P, Scorer
from coresets.store.destination import destination
from coresets.store.formats import Files

R = TypeVar("R", bound=Record)
D = TypeVar("D", bound=Details)


class Result(ABC):
    """What fits and summaries share: their text, and the way they are saved.

    ``_tables`` refers weakly to the inputs that were in memory, and is never stored or pickled.
    """

    _tables: Tables

    def save(self, path: str | PathLike[str]) -> None:
        """Write the folder that ``--out`` would. Only an earlier result is ever replaced."""
        with keywords_as(out="path"):
            files.write(destination(fspath(path)), self._folder())

    def __repr__(self) -> str:
        return self._account().as_text()

    def _repr_html_(self) -> str:
        return fragment(self._account())

    @abstractmethod
    def _account(self) -> Account: ...

    @property
    @abstractmethod
    def _rows(self) -> Summary: ...

    @abstractmethod
    def _folder(self) -> Files: ...


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result, Generic[R, P, D]):
    """A fitted model. It never changes, prints as a table, and pickles as its stored files.

    Only its summary holds input rows. It scores without that, and leaves it out of its files unless
    it ``_saves_rows``. Its methods that score rows in memory refuse a missing value, unless
    ``missing`` is None, for NaN, or "drop". They refuse a new level too, unless ``unseen`` is
    "missing" or "baseline".
    """

    _RECORD: ClassVar[type[Record]]
    _PREDICTOR: ClassVar[type[Predictor]]
    _DETAILS: ClassVar[type[Details]] = Details

    _record: R
    _scorer: Part[Scorer[P]]
    _details: Part[D]
    _summary: Part[Summary] | None
    _export: Export | None = None
    _stored_report: bytes | None = None
    _saves_rows: bool = field(default=False, kw_only=True)
    _tables: Tables = field(default_factory=dict, kw_only=True)

    def evaluate(self, data: Any = None, **options: Any) -> dict[str, Any]:
        """Exact metrics from one scan, as ``coresets evaluate --json`` prints them.

        ``data`` is as for ``coresets.fit``. The main options are ``where``, ``weight``,
        ``missing`` ("drop" or "error"), ``unseen`` ("missing", "baseline" or "error") and, for two
        classes, ``threshold``.
        """
        scoring, rows = self._scoring(data, options)
        record = self._scorer.value.evaluate(scoring, quiet, rows)
        _announce(record["warnings"], depth=1)
        return record

    def write_predictions(
        self, data: Any, out: str | PathLike[str], **options: Any
    ) -> dict[str, Any]:
        """Write a CSV file or a folder of Parquet files, and return what was counted.

        ``keep`` names columns to copy. The other options are those of ``evaluate``.
        """
        scoring, rows = self._scoring(data, options | {"out": out})
        record = self._scorer.value.predict(scoring, quiet, rows)
        _announce(record["warnings"], depth=1)
        return record

    def transform(self, rows: Any, *, missing: Missing = None, unseen: Unseen | None = None) -> Any:
        """A Spark DataFrame, classic or Connect, with the columns of ``coresets predict`` added.

        By default a row with a missing value or a new level keeps its place, with nulls.
        """
        if not is_frame(rows):
            raise InputError("This takes a Spark DataFrame. For rows in memory, use predict.")
        scoring, _ = self._scoring(None, {"missing": missing, "unseen": unseen})
        _announce(self._scorer.value.query_warnings(None), depth=1)
        return self._scorer.value.transform(Frame.of(rows), scoring)

    def with_rows(self) -> Self:
        """The same fit, which is saved and pickled with its summary and the input rows in that."""
        if self._summary is None:
            raise lacks_rows("This fit")
        return replace(self, _saves_rows=True)

    def without_rows(self) -> Self:
        """The same fit with no input rows in it. It scores, but cannot be refitted or merged."""
        scorer, record = self._scorer.value, self._record.without_values()
        bare = replace(self, _record=record, _scorer=Part(lambda: scorer), _saves_rows=False)
        report = (self._summary is None and self._stored_report) or bare._report()
        return replace(bare, _summary=None, _export=None, _stored_report=report, _tables={})

    def to_dict(self) -> dict[str, Any]:
        """The content of ``model.json``."""
        return self._record.model_dump(mode="json", exclude_unset=True)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        """A fit never changes, and a copy by way of its files would lack its rows."""
        return self

    def __getstate__(self) -> dict[str, Files]:
        return {"_files": files.dump(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = state["_files"]
        vars(self).update(vars(files.load(type(self), files.document_in(stored), stored)))

    @classmethod
    def _of(
        cls, record: R, scorer: Scorer[P], details: D, rows: Summary, export: Export | None = None
    ) -> Self:
        json.dumps(record.model_dump(), allow_nan=False)  # No fit may hold a NaN, saved or not.
        return cls(record, Part(lambda: scorer), Part(lambda: details), Part(lambda: rows), export)

    @abstractmethod
    def _pictures(self) -> Pictures: ...

    @abstractmethod
    def _loss(self, rows: Summary) -> float:
        """The negative log-likelihood of the rows for which another summary stands."""

    @abstractmethod
    def _skills(self, rows: Summary, yardstick: Yardstick) -> dict[str, Skill]:
        """On such rows, for each thing that the model explains, as a sentence would name it."""

    @abstractmethod
    def _parameters(self) -> Iterator[tuple[str, float, float]]:
        """Those to watch from night to night, the main ones first: name, value and its reach."""

    @abstractmethod
    def _shifts(self, old: Self) -> Iterator[tuple[str, float]]:
        """How far each parameter has moved from an earlier fit's, in standard deviations."""

    def _solved_scorer(self) -> Scorer[P]:
        """For a model that was stored in format 1 or 2, which kept no scorer."""
        raise NotImplementedError

    @property
    def _predictor(self) -> P:
        return self._scorer.value.predictor

    @property
    def _encoding(self) -> Encoding:
        """The columns in which the predictor takes its rows."""
        return self._scorer.value.features.encoding

    @property
    def _rows(self) -> Summary:
        if self._summary is None:
            raise lacks_rows("This fit")
        return self._summary.value

    def _announced(self) -> Self:
        """For a Python caller, who may never print the fit."""
        _announce(self._record.warnings)
        return self

    def _account(self) -> Account:
        record = self._record
        if not self._saves_rows:  # There is then no coreset.parquet to say anything about.
            record = record.model_copy(update={"coreset_weights": "plain"})
        sections = map(list, (record.answer(), record.quality(), record.setting()))
        return Account(record.title(), record, record.accuracy.verdict(), *sections)

    def _folder(self) -> Files:
        """A stored report has pictures that could not be drawn again without the summary."""
        return files.dump(self) | {REPORT: self._stored_report or self._report()}

    def _report(self) -> bytes:
        sources = [file.path for file in self._rows.files] if self._summary else []
        evidence = self._record.accuracy.evidence()
        return page(self._account(), evidence, self._pictures(), sources)

    def _scores(
        self,
        score: Callable[[DesignMatrix], NDArray[Any]],
        rows: Any,
        missing: Missing,
        unseen: Unseen | None,
        optional: Collection[str] = (),
    ) -> NDArray[Any]:
        scorer = self._scorer.value
        _announce(scorer.query_warnings(None))
        found = encoded(rows, scorer, missing, unseen, optional)
        return found.placed(score(found.x))

    def _scoring(self, data: Any, keywords: dict[str, Any]) -> tuple[ScoringOptions, object]:
        known = [*ScoringOptions.declared, "config"]
        if others := [n for n, value in keywords.items() if n not in known and value is not None]:
            hint = suggestion(others[0], known)
            raise InputError(f"{flag(others[0])} is unknown, or is settled by the fit. {hint}")
        schema = self._scorer.value.fitted
        given, rows = gathered(ScoringOptions.declared, data, keywords, schema)
        return ScoringOptions(given), rows


AnyFit = Fit[Any, Any, Any]


def lacks_rows(name: str) -> InputError:
    return InputError(
        f"{name} was saved without its rows, so it can predict and evaluate but no more. Give the "
        "data in its place. To refit or merge without the data, first fit it again with --rows, or "
        "make a summary of it with summarize."
    )


def _announce(found: Iterable[str], depth: int = 2) -> None:
    """As from the line that called the public function, so many calls above this one."""
    for warning in found:
        warnings.warn(in_keywords(warning), stacklevel=2 + depth)
