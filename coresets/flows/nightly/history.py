"""A store's own report: its last run, the runs before, and the published fit."""

from contextlib import suppress

from coresets.errors import InputError
from coresets.flows.stored import fit_in
from coresets.report.page import REPORT
from coresets.report.store import store_page
from coresets.store.nightly import Store

_MOST_RUNS = 120


def write_history(address: str) -> None:
    """It is rewritten only if it differs."""
    store, account = Store.at(address), None
    with store.writing():
        with suppress(InputError):
            account = fit_in(store.current())._account()
        ledger, place = store.ledger(), store.root / REPORT
        assert ledger is not None
        content = store_page(store.records(_MOST_RUNS), ledger, account)
        if REPORT not in store.root.names() or place.read_bytes() != content:
            place.write_bytes(content)
