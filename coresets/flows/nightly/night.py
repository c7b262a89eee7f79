"""One night: bring the window up to date, fit it, and publish the fit unless the gate objects."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from coresets.errors import InputError
from coresets.flows.nightly import gate
from coresets.flows.nightly.config import Config
from coresets.flows.nightly.drift import Drift
from coresets.flows.nightly.losses import Fitted
from coresets.flows.nightly.window import Guide, Window
from coresets.models.catalogue import MODELS
from coresets.scan import archive
from coresets.scan.scanner import Progress
from coresets.store.formats import Document, dump_document, load_document
from coresets.store.nightly import VERSIONS, Ledger, OvertakenError, Store, Version, now

_ATTEMPTS = 5


class Outcome(NamedTuple):
    record: Document
    model: Document


@dataclass(frozen=True)
class Night:
    """With ``rebuild``, every day that has data is scanned afresh. ``force`` overrules the gate."""

    config: Config
    date: date
    progress: Progress
    rebuild: bool = False
    force: bool = False
    with_report: Callable[[dict[str, bytes]], dict[str, bytes]] = dict

    def run(self) -> Outcome:
        self.config.recipe()
        store, started = Store.at(str(self.config.store)), now().isoformat(timespec="seconds")
        with store.writing(), threadpool_limits(1):
            try:
                for _ in range(_ATTEMPTS - 1):
                    with suppress(OvertakenError):
                        return self._attempt(store, started)
                return self._attempt(store, started)
            except Exception as error:
                record = {"date": str(self.date), "started": started, "outcome": "failed"}
                with suppress(OSError):
                    store.record(str(self.date), record | {"reasons": [str(error)]})
                raise

    def _attempt(self, store: Store, started: str) -> Outcome:
        clock, ledger = [time.perf_counter()], store.ledger() or Ledger()
        self._check_shaping(ledger)
        window = Window(store, self.config, self.progress, dict(ledger.days), self.rebuild)
        wanted = window.take_stock(self.config.window(self.date))
        record: Document = {
            "date": str(self.date),
            "started": started,
            "days": window.states,
            "scans": window.scans,
        }
        if not wanted and (repeat := self._repeat(store, ledger, window)):
            version, model = repeat
            is_held = version.outcome == "held" and version.folder != ledger.current
            facts = {"outcome": "held" if is_held else "unchanged", "version": version.folder}
            record |= facts | {"reasons": version.reasons if is_held else []}
            store.sweep(ledger, ledger)  # A run may have died before it had tidied up.
            return Outcome(record | {"warnings": gate.warnings(window.states, model)}, model)

        old = _published(store, ledger, window)
        for day in wanted:
            window.scan(day, old and Guide(old.summary, str(ledger.current)))
        if not window.summaries:
            first = self.config.inputs(str(self.date))[0]
            raise InputError(
                f"No day of the window, up to {first}, has usable rows. Check input and --date."
            )
        summary = window.settle()
        clock.append(time.perf_counter())

        files = MODELS[summary.model].fit(summary, None, self.config, self.progress)
        model = load_document(files[archive.MODEL])
        model |= {"date": str(self.date), "days": len(window.summaries)}
        files[archive.MODEL] = dump_document(model)
        seen = ledger.published.days if ledger.published else {}
        drift = Drift.of(old, Fitted.of(files, summary), window, seen)
        outcome, reasons = gate.verdict(self.config, str(self.date), ledger, window.states, drift)
        if self.force:
            outcome, reasons = "published", []
        warnings = gate.warnings(window.states, model)
        if ledger.published and drift.usual_loss is None:
            warnings.append(
                "The published model is damaged or of other columns, so the gate could not "
                "compare losses or coefficients."
            )
        version = Version(
            folder=store.add(f"{VERSIONS}/{self.date}", self.with_report(files)),
            date=str(self.date),
            outcome=outcome,
            reasons=reasons,
            signature=self._signature(window),
            recipe=window.shaping,
            days=window.used,
            replaced=ledger.current if outcome == "published" else None,
        )
        store.commit(ledger, new := self._next(ledger, window, version))
        clock.append(time.perf_counter())

        record |= {
            "outcome": outcome,
            "version": version.folder,
            "reasons": reasons,
            "warnings": warnings,
            "rows": model["rows"],
            "rows_by_day": {day: s.profile.rows for day, s in sorted(window.summaries.items())},
            "accuracy": model["accuracy"],
            "drift": asdict(drift),
            "seconds": {
                "summaries": round(clock[1] - clock[0], 3),
                "fit": round(clock[2] - clock[1], 3),
            },
        }
        store.record(str(self.date), record)
        store.sweep(ledger, new)
        return Outcome(record, model)

    def _check_shaping(self, ledger: Ledger) -> None:
        shaping = self.config.shaping()
        stored = ledger.recipe or shaping
        changed = [name for name in stored | shaping if stored.get(name) != shaping.get(name)]
        if changed and not self.rebuild:
            changes = "; ".join(
                f"{n} was {stored.get(n)!r} and is {shaping.get(n)!r}" for n in changed
            )
            raise InputError(
                f"The stored summaries do not fit the config: {changes}. Change it back, name a "
                "new store, or run once with --rebuild. Days without raw data will then not count."
            )

    def _signature(self, window: Window) -> str:
        return self.config.signature(window.used)

    def _repeat(
        self, store: Store, ledger: Ledger, window: Window
    ) -> tuple[Version, Document] | None:
        """This date's last version, if a run would only make it again."""
        last = next((v for v in reversed(ledger.versions) if v.date == str(self.date)), None)
        if last is None or last.signature != self._signature(window):
            return None
        is_overruled = self.force and last.folder != ledger.current
        is_due = last.outcome == "backfilled" and (ledger.published or last).date < last.date
        files = None if is_overruled or is_due else store.read(last.folder)
        return (last, load_document(files[archive.MODEL])) if files else None

    def _next(self, ledger: Ledger, window: Window, version: Version) -> Ledger:
        """Retention counts published versions and the others apart, so that a spell of held ones
        leaves something to roll back to."""
        current = version.folder if version.outcome == "published" else ledger.current
        versions, keep = [*ledger.versions, version], self.config.keep_versions
        kept = {current}
        for is_published in (True, False):
            kept |= set(
                [v.folder for v in versions if (v.outcome == "published") == is_published][-keep:]
            )
        # Days are counted back from the published model's, so a held night takes none from it.
        newest = next((v.date for v in versions if v.folder == current), None)
        oldest = ""
        if newest and self.config.keep_days:
            oldest = str(date.fromisoformat(newest) - timedelta(self.config.keep_days - 1))
        return Ledger(
            current=current,
            recipe=self.config.shaping(),
            days={day: entry for day, entry in sorted(window.days.items()) if day >= oldest},
            versions=[version for version in versions if version.folder in kept],
        )


def _published(store: Store, ledger: Ledger, window: Window) -> Fitted | None:
    """The published fit, unless it is damaged or of other columns."""
    version = ledger.published
    if (
        version is None
        or version.recipe != window.shaping
        or not (files := store.read(version.folder))
    ):
        return None
    return Fitted.of(files, archive.load_summary(files))
