"""A summary as a Python object, which a stream can keep up to date."""

from threading import Lock
from typing import Any, Self
from weakref import WeakValueDictionary

from coresets.errors import InputError, redacted
from coresets.fits.fit import Result
from coresets.flows import jobs
from coresets.flows.stored import account_of
from coresets.options.declaration import Given
from coresets.report.terminal import Account
from coresets.scan import summary
from coresets.scan.archive import SUMMARY, load_summary
from coresets.scan.progress import quiet
from coresets.store.formats import Files, load_document


class Summary(Result):
    """All that is kept of some rows. ``coresets.fit`` makes a model of it."""

    def __init__(self, files: Files, options: Given, data: object = None) -> None:
        self._files, self._updating = files, Lock()
        self._tables: WeakValueDictionary[int, object] = WeakValueDictionary()
        self._remember(data)
        of_one_call = "input", "table", "sql", "out"
        self._options = {name: options[name] for name in options if name not in of_one_call}

    def update(self, batch: Any, batch_id: int | str | None = None) -> Self:
        """Take in more rows. A batch whose id has been seen is passed over, as a replay must be."""
        with self._updating:
            held = self._rows if self._files else None
            given, rows = jobs.arguments(batch, self._options, held.schema if held else None)
            if files := jobs.updated(held, given, quiet, rows, batch_id):
                self._files = files
                self._remember(rows)
        return self

    def to_dict(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        return load_document(self._folder()[SUMMARY])

    def __repr__(self) -> str:
        return super().__repr__() if self._files else "A summary of no rows yet."

    def _repr_html_(self) -> str:
        return super()._repr_html_() if self._files else repr(self)

    def __getstate__(self) -> dict[str, Any]:
        """Without any option that holds a secret."""
        options = {n: v for n, v in self._options.items() if redacted(str(v)) == str(v)}
        return {"_files": self._files, "_options": options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Summary.__init__(self, state["_files"], state["_options"])

    def _remember(self, data: object) -> None:
        """What was just taken in can be read again, for as long as the caller holds it."""
        if data is not None:
            keys = [reading["key"] for reading in self.to_dict()["readings"]]
            self._tables.update(jobs.tables_in(data, keys))

    def _account(self) -> Account:
        return account_of(self._folder())

    @property
    def _rows(self) -> summary.Summary:
        return load_summary(self._folder())

    def _folder(self) -> Files:
        if not self._files:
            raise InputError("The summary has no rows yet. Call its update with some first.")
        return self._files
