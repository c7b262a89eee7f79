"""The published model, with the summaries of its days. It holds no rows of its own."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from coresets.errors import InputError
from coresets.fits.fit import AnyFit
from coresets.flows.nightly.window import Guide, Window
from coresets.flows.stored import fit_in
from coresets.scan.archive import load_summary
from coresets.scan.provenance import are_of_same_rows
from coresets.scan.summary import Summary
from coresets.store.nightly import Ledger, Version


@dataclass(frozen=True)
class Published:
    """The ``shared`` days are in tonight's window too, and have not changed. ``known`` is their
    merge, or without any that of all its ``days``."""

    version: Version
    fit: AnyFit
    days: dict[str, Summary]
    shared: dict[str, Summary]
    known: Summary | None

    @classmethod
    def of(cls, ledger: Ledger, window: Window) -> Self | None:
        """None if it is damaged or of other columns."""
        version, store = ledger.published, window.store
        if not version or version.recipe != window.shaping:
            return None
        if (files := store.read(version.folder)) is None:
            return None
        used = window.used
        shared = {d: own for d, own in window.summaries.items() if version.days.get(d) == used[d]}
        shared = {} if window.rebuild else shared  # It may settle other knots.
        others = {d: store.read(own) for d, own in version.summaries.items() if d not in shared}
        days = shared | {day: load_summary(own) for day, own in others.items() if own}
        known = None
        with suppress(InputError):  # After a rebuild, they may not all have the same columns.
            known = window.merge_of(shared or days) if days else None
        return cls(version, fit_in(files), days, shared, known)

    def changed(self, days: dict[str, Summary]) -> dict[str, Summary]:
        """Those whose rows are not as the model knows them, whatever has become of their files."""
        return {
            day: own
            for day, own in days.items()
            if not (day in self.days and are_of_same_rows(self.days[day].profile, own.profile))
        }

    @property
    def guide(self) -> Guide | None:
        name = " ".join([self.version.folder, *sorted(self.shared)])
        return Guide(self.known, name) if self.known else None
