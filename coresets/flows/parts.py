"""The parts of a table, scanned again at their joint fit until that is the fit to all rows.

An anchored summary's sums are exact only at its anchor. If the parts differ, their joint fit is
far from those anchors, and the coresets' sampling error comes back.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from coresets.arrays import Indices, Mask, Vector
from coresets.fits.accuracy import Accuracy
from coresets.fits.fit import AnyFit
from coresets.fits.model import AnyModel
from coresets.options.groups import ScanOptions
from coresets.scan.progress import Progress
from coresets.scan.summary import Sampled, Summary

# Estimates are noisy, so rows that can be read are read until a fit is this far from failing.
_MARGIN = 2


class Parts(ABC):
    """``summaries`` are the parts', by name. The scans that made them are the first of the
    ``rounds``, of which the ``budget`` allows so many."""

    summaries: dict[str, Summary]
    model: AnyModel
    budget: ScanOptions
    progress: Progress
    rounds = 1

    def whole(self) -> Summary:
        """Their merge, after such rescans as it takes to bring its fit within the tolerance."""
        whole = self._merged()
        while self._rescan_stale(whole, self.model.options.tolerance):
            whole = self._merged()
        return whole

    def mended(self, fit: AnyFit) -> AnyFit:
        """The fit to the ``whole``, or a later one if it is near to failing and rescans can help.

        The tolerance is for an average, within which one coefficient of many may still be far off.
        """
        while isinstance(accuracy := fit._record.accuracy, Accuracy) and not accuracy.converged:
            excess = _MARGIN * accuracy.bound() / accuracy.limit
            tolerance = accuracy.estimated_distance / max(excess, 1)
            if excess <= 1 or not self._rescan_stale(fit._rows, tolerance):
                break
            fit = self.model.fit(self.whole(), None, self.progress)
        return fit

    @abstractmethod
    def _merged(self) -> Summary: ...

    @abstractmethod
    def _can_scan(self, name: str) -> bool: ...

    @abstractmethod
    def _rescan(self, names: Sequence[str], whole: Summary) -> int:
        """Replace these parts' summaries with ones that are anchored at the whole's fit, and tell
        how many rounds that took. If it cannot be done for a part, ``_can_scan`` turns false."""

    def _rescan_stale(self, whole: Summary, tolerance: float) -> bool:
        """One more round, if it is allowed and of use."""
        while self.budget.allows(self.rounds + 1) and (stale := self._stale(whole, tolerance)):
            if taken := self._rescan(stale, whole):
                self.rounds += taken
                return True
        return False

    def _stale(self, whole: Summary, tolerance: float) -> list[str]:
        names = sorted(self.summaries)
        parts = [self.summaries[name] for name in names]
        can_scan = np.array([self._can_scan(n) and _is_sample(self.summaries[n]) for n in names])
        if whole.method != "anchored" or not can_scan.any():
            return []
        squares = self.model.errors(parts, whole)
        return sorted(names[place] for place in fewest_stale(squares, can_scan, tolerance))


def _is_sample(summary: Summary) -> bool:
    """One that has kept every row has nothing to gain from a scan."""
    return isinstance(summary, Sampled) and not summary.is_whole_table


def fewest_stale(squares: Vector, can_scan: Mask, tolerance: float) -> Indices:
    """The fewest parts whose rescanning should leave the fit well within the tolerance.

    ``squares`` are what each adds to the squared distance. The true distance is seldom over twice
    the estimate, so half the tolerance is the limit.
    """
    # Parts without raw data keep their error, and it is no use to get the others far below it.
    fixed = squares[~can_scan & np.isfinite(squares)].sum()
    room = max((tolerance / 2) ** 2 - fixed, fixed / 4)
    order = np.flatnonzero(can_scan)[np.argsort(squares[can_scan])]
    totals = np.cumsum(squares[order])
    spared = len(order) if squares[order].sum() <= room else np.searchsorted(totals, room / 2)
    return order[spared:]
