"""A night's record and a store's versions as text."""

from collections import Counter
from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from coresets.errors import joined, listing
from coresets.report.terminal import Account
from coresets.report.text import Piece, line, table
from coresets.store.formats import Document
from coresets.store.nightly import Ledger

_MOST_LEVELS = 5
_OUTCOMES = {
    "published": "Published {}.",
    "unchanged": "Nothing is new since {}, so nothing was changed.",
    "backfilled": "Stored {}, but did not publish it. --force would.",
    "held": "Held back {}. The published model is unchanged.",
    "failed": "Failed. The published model is unchanged.",
    "rolled back": "Rolled back to {}.",
}


def night(record: Document, account: Account | None) -> Iterator[Piece]:
    """The outcome comes first. A night that has changed nothing says no more."""
    yield from verdict(record)
    if record["outcome"] == "held":
        yield line(_remedy(record), "red")
    if record["outcome"] != "unchanged":
        yield from _changes(record)
        yield from (line(""), *account.pieces()) if account else ()


def verdict(record: Document) -> Iterator[Text]:
    style = "red" if record["outcome"] in ("held", "failed") else "bold"
    outcome = _OUTCOMES[record["outcome"]].format(record.get("version") or "the night")
    yield line(f"Night of {record['date']}: {outcome}", style)
    yield from (line(f"  {reason}", style) for reason in record.get("reasons", ()))
    if record.get("forced"):
        yield line("  It was run with --force, so the gate did not judge it.", "yellow")


def _remedy(record: Document) -> str:
    reasons = record["reasons"]
    if not (days := [day for day, own in record["left_out"].items() if own[0] in reasons]):
        return "Mend the cause, or run with --force."
    return (
        f"Later nights go on without {joined(days)}. Mend the data, or if it is right, admit it: "
        f"{record['admit']}"
    )


def _changes(record: Document) -> Iterator[Text]:
    counts = Counter(record["days"].values())
    states = ", ".join(f"{count} {state}" for state, count in counts.items())
    read = sum(scan["bytes"] * scan["passes"] for scan in record["scans"])
    yield line(f"Days:    {states}; {read / 1e6:,.1f} MB scanned")
    if drift := record.get("drift"):
        if drift["loss"]:
            day = max(drift["loss"], key=drift["loss"].get)
            yield line(
                f"Drift:   loss {drift['loss'][day]:.4g} a row on {day}, usually "
                f"{drift['usual_loss']:.4g}; {drift['rows'][day]:,} rows, usually "
                f"{drift['usual_rows']:,.0f}"
            )
        if shifts := [f"{name} {shift:.2g}" for name, shift in drift["shifts"].items()]:
            yield line(f"Shifts:  {', '.join(shifts[:3])} standard deviations")
        yield from _levels(drift["levels"])


def _levels(changes: Document) -> Iterator[Text]:
    for key in ("new", "vanished"):
        for column, levels in changes[key].items():
            count, named = levels["count"], levels["commonest"][:_MOST_LEVELS]
            names = listing(named) or "all pooled"
            rest = f" and {count - len(named):,} more" if 0 < len(named) < count else ""
            words = f"{key} level{'s' * (count > 1)} of {column!r}"
            yield line(f"Levels:  {count:,} {words}: {names}{rest}", "yellow")


def history(ledger: Ledger) -> Table:
    rows = [
        [v.folder, str(len(v.days)), v.outcome + ", current" * (v.folder == ledger.current)]
        for v in reversed(ledger.versions)
    ]
    return table(["version", "days", "outcome"], rows, ragged=True)
