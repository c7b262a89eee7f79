"""What every fit can do in Python. docs/python.md lists what is public."""

from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike
from typing import Any, ClassVar, Self

from coresets.errors import InputError, flag, suggestion
from coresets.fits import files
from coresets.fits.arguments import gathered
from coresets.fits.fitted import AnyFitted
from coresets.fits.result import Result
from coresets.matrices.design import DesignMatrix
from coresets.options.groups import ScoringOptions
from coresets.report.terminal import Account
from coresets.scan.scanner import quiet
from coresets.scan.summary import Summary
from coresets.scoring.rows import encoded
from coresets.store.formats import Files


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted model. It never changes, prints as a table, and pickles as its stored files."""

    _KIND: ClassVar[type[AnyFitted]]

    _fitted: AnyFitted

    def evaluate(self, data: Any = None, **options: Any) -> dict[str, Any]:
        """Exact metrics from one scan, as ``coresets evaluate --json`` prints them.

        ``data`` is as for ``coresets.fit``. The main options are ``where``, ``weight``,
        ``missing`` ("drop" or "error") and ``unseen`` ("missing", "baseline" or "error").
        """
        scoring, rows = self._scoring(data, options)
        return self._fitted.scorer.value.evaluate(scoring, quiet, rows)

    def write_predictions(
        self, data: Any, out: str | PathLike[str], **options: Any
    ) -> dict[str, Any]:
        """Write Parquet files as ``coresets predict`` does, and return what was counted.

        ``keep`` names columns to copy. The other options are those of ``evaluate``.
        """
        scoring, rows = self._scoring(data, options | {"out": out})
        return self._fitted.scorer.value.predict(scoring, quiet, rows)

    def without_rows(self) -> Self:
        """The same fit with no input rows in it. It scores, but cannot be refitted or merged."""
        return type(self)(self._fitted.without_rows())

    def to_dict(self) -> dict[str, Any]:
        """The content of ``model.json``."""
        return files.document_of(self._fitted)

    def __getstate__(self) -> dict[str, Files]:
        return {"_files": files.dump(self._fitted)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self)["_fitted"] = files.load(self._KIND, state["_files"])

    def _account(self) -> Account:
        return self._fitted.account()

    def _rows(self) -> Summary:
        return self._fitted.rows

    def _folder(self) -> Files:
        return files.with_report(self._fitted)

    def _encoded(self, rows: Any, optional: Collection[str] = ()) -> DesignMatrix:
        return encoded(rows, self._fitted.scorer.value.features, optional)

    def _scoring(self, data: Any, keywords: dict[str, Any]) -> tuple[ScoringOptions, object]:
        known = [*ScoringOptions.declared, "config"]
        if others := [n for n, value in keywords.items() if n not in known and value is not None]:
            hint = suggestion(others[0], known)
            raise InputError(f"{flag(others[0])} is unknown, or is settled by the fit. {hint}")
        schema = self._fitted.scorer.value.fitted
        given, rows = gathered(ScoringOptions.declared, data, keywords, schema)
        return ScoringOptions(given), rows
