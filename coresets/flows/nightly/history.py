"""A store's own report: its runs, and the published fit."""

from contextlib import suppress

from coresets.errors import InputError
from coresets.flows.stored import fit_in
from coresets.report import nightly
from coresets.report.page import REPORT, laid_out, rendered
from coresets.store.nightly import Store

_MOST_RUNS, _NO_MODEL = 120, "No model is published"


def write_history(address: str) -> None:
    """It is rewritten only if it differs."""
    store, fit = Store.at(address), None
    with store.writing():
        with suppress(InputError):
            fit = fit_in(store.current())
        ledger, place = store.ledger(), store.root / REPORT
        assert ledger is not None
        trends = list(nightly.pictures(store.records(_MOST_RUNS)))
        runs = {"history": laid_out([nightly.history(ledger)]), "trends": trends}
        content = fit._report(**runs) if fit else rendered(title=_NO_MODEL, **runs).encode()
        if REPORT not in store.root.names() or place.read_bytes() != content:
            place.write_bytes(content)
