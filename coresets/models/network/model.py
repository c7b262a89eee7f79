"""Dependency networks, as the jobs see them. One summary serves every node."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from coresets.arrays import Vector
from coresets.data.schema import Selection
from coresets.errors import InputError
from coresets.fits.model import Model
from coresets.models.linear import methods as least_squares
from coresets.models.linear.prior import LinearPrior
from coresets.models.network import anchored
from coresets.models.network.api import NetworkFit
from coresets.models.network.families import check_columns, families_of
from coresets.models.network.fit import fit
from coresets.models.network.fitted import FittedNetwork
from coresets.models.network.options import NetworkOptions
from coresets.models.network.scores import opening_scores
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.summary import Sampled, Summary


class Networks(Model[NetworkOptions, Summary]):
    FIT, has_categories = NetworkFit, False

    @property
    def methods(self) -> Collection[str]:
        """Only Gaussian nodes depend on sums of squares alone."""
        is_gaussian = self.options.family == "gaussian"
        return least_squares.METHODS if is_gaussian else ("anchored", "leverage", "uniform")

    def selection(self, asked: Selection) -> Selection:
        if asked.categorical:
            raise InputError("A network's nodes are numbers or booleans. Leave out --categorical.")
        if self.options.family == "gaussian":
            LinearPrior.named(self.options)
        return replace(asked, key=self.options.key, numbers_only=True, logged=self.options.log1p)

    def summarize(self, scanner: Scanner) -> Summary:
        check_columns(scanner.reader.schema.numbers, self.options)
        method = anchored if scanner.recipe.method == "anchored" else least_squares
        summary = method.summarize(scanner, self.options)
        families_of(summary, self.options)
        return summary

    def recompress(self, pooled: Sampled, parts: Sequence[Sampled]) -> Sampled:
        if pooled.method != "anchored":
            return least_squares.recompress(pooled)
        if pooled.is_whole_table and len(pooled.coreset) <= pooled.size:
            return pooled
        if all(part.gradients or part.is_whole_table for part in parts):
            return anchored.reanchor(pooled, parts, self.options)
        return pooled.compressed(opening_scores, pooled.size)

    def fit(self, summary: Summary, scanner: Scanner | None, progress: Progress) -> FittedNetwork:
        return fit(summary, self.options)

    def scan_at(self, scanner: Scanner, guide: Sampled) -> Sampled:
        return anchored.scan_at(scanner, guide, self.options)

    def errors(self, parts: Sequence[Any], merged: Any) -> Vector:
        return anchored.errors(parts, merged, self.options)
