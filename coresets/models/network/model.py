"""Dependency networks, as the jobs see them. One summary serves every node."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from coresets.arrays import Vector
from coresets.data.encoding import INTERCEPT
from coresets.data.selection import Selection
from coresets.data.terms import Scaled
from coresets.errors import InputError, listing
from coresets.fits.accuracy import Accuracy, Distance, Source
from coresets.fits.model import Model
from coresets.models.linear import methods as least_squares
from coresets.models.linear.design import Design
from coresets.models.linear.prior import LinearPrior
from coresets.models.network import anchored, doubts
from coresets.models.network.edges import LEVEL, LEVEL_FOR_COUNTS, Edges
from coresets.models.network.families import check_columns, families_of, notices_of
from coresets.models.network.fit import NetworkFit, scorer_of
from coresets.models.network.graph import Edge, Graph
from coresets.models.network.node import Node
from coresets.models.network.nodes import fit_nodes
from coresets.models.network.options import NetworkOptions
from coresets.models.network.record import EdgesEntry, NetworkRecord, NodeEntry
from coresets.models.network.scans import opening_scores
from coresets.models.regression.coefficients import Entries
from coresets.models.regression.record import StatedPrior
from coresets.models.regression.weights import Weighting
from coresets.scan.facts import facts_of
from coresets.scan.progress import Progress
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled, Summary

_EDGES_SHOWN = 20


class Networks(Model[NetworkOptions, Summary]):
    FIT, has_categories = NetworkFit, False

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

    def fit(self, summary: Summary, scanner: Scanner | None, progress: Progress) -> NetworkFit:
        options = self.options
        check_columns(summary.schema.numbers, options)
        design, families = Design.of(summary), families_of(summary, options)
        nodes, notices, warnings = fit_nodes(summary, design, families, options)
        accuracy = _accuracy(nodes, options.tolerance)
        if accuracy.converged:
            nodes = {name: replace(node, error=0 * node.error) for name, node in nodes.items()}
        weighting = Weighting.of(summary, options.weight_kind)
        pairs = Edges.of(list(nodes.values()), max(weighting.observations - len(nodes), 1))
        level = LEVEL_FOR_COUNTS if "poisson" in map(families.get, nodes) else LEVEL
        edges, rule = _kept(pairs, list(nodes), families, level, options)

        terms = [term for term in design.encoding.terms if isinstance(term, Scaled)]
        entries = {term.column: _entry(term, families, nodes) for term in terms}
        if constants := listing(name for name in entries if name not in nodes):
            notices = [f"Constant, and so without edges: {constants}.", *notices]
        notices += notices_of(summary, families, options)
        warnings += accuracy.warnings(summary.method, summary.scans)
        exact = doubts.separated(design.reweighted(1 / weighting.unit), families, summary.profile)
        solved = ((name, other) for name, node in nodes.items() for other in node.separated)
        separated = list(starmap(_name, dict.fromkeys([*exact, *solved])))
        warnings += doubts.separation_warnings(separated)
        if rule == "significant":
            warnings += doubts.fragile(
                pairs, list(nodes), families, level, summary.profile, weighting
            )
        record = NetworkRecord(
            **facts_of(summary, None, *notices, warnings=warnings),
            **weighting.recorded(),
            family=options.family,
            log1p=options.log1p,
            l1=options.lasso,
            priors=dict.fromkeys(sorted({families[n] for n in nodes}), StatedPrior.named(options)),
            accuracy=accuracy,
            edges=EdgesEntry(
                count=len(edges), rule=rule, level=level, strongest=edges[:_EDGES_SHOWN]
            ),
            nodes=entries,
            aliased=[_name(name, other) for name, node in nodes.items() for other in node.aliased],
            separated=separated,
        )
        graph = Graph({name: entry.family for name, entry in entries.items()}, edges)
        return NetworkFit._of(record, scorer_of(record, summary, design), graph, summary)

    def scan_at(self, scanner: Scanner, guide: Sampled) -> Sampled:
        return anchored.scan_at(scanner, guide, self.options)

    def errors(self, parts: Sequence[Any], merged: Any) -> Vector:
        return anchored.errors(parts, merged, self.options)


def _accuracy(nodes: dict[str, Node], tolerance: float) -> Accuracy:
    """The root mean square over all nodes' coefficients."""
    estimate = float(np.sqrt(np.mean([node.expected**2 for node in nodes.values()])))
    measured = [node.measured for node in nodes.values() if node.measured is not None]
    source: Source = "sampling error"
    distance = estimate
    if len(measured) == len(nodes):
        distance = float(np.sqrt(np.mean(np.square(measured))))
        source = "anchor" if max(distance, estimate) > 1e-7 else "whole table"
    stalled = any(node.is_stalled for node in nodes.values())
    gaps = np.concatenate([node.gaps * (node.is_stalled == stalled) for node in nodes.values()])
    row, column = divmod(int(gaps.argmax()), len(nodes) + 1)
    worst = _name(list(nodes)[row], [INTERCEPT, *nodes][column])
    found = Distance(distance, float(gaps.max()), worst)
    return Accuracy.of(found, source, estimate, tolerance, stalled)


def _name(node: str, coefficient: str) -> str:
    return f"{node} ~ {coefficient}"


def _entry(term: Scaled, families: dict[str, str], nodes: dict[str, Node]) -> NodeEntry:
    if (node := nodes.get(column := term.column)) is None:
        value: Entries = {INTERCEPT: {"estimate": term.centre, "std_error": 0.0}}
        return NodeEntry(family="constant", coefficients=value)
    figures = zip(node.estimate.tolist(), np.hypot(node.sd, node.error).tolist(), strict=True)
    coefficients: Entries = {
        name: {"estimate": estimate, "std_error": std_error}
        for name, (estimate, std_error) in zip([INTERCEPT, *nodes], figures, strict=True)
        if name != column
    }
    noise = {} if node.noise_sd is None else {"noise_sd": node.noise_sd}
    return NodeEntry(family=families[column], coefficients=coefficients, **noise)


def _kept(
    edges: Edges, names: list[str], families: dict[str, str], level: float, options: NetworkOptions
) -> tuple[list[Edge], str]:
    """The edges to keep, strongest first, and the rule that chose them."""
    kept, rule = np.flatnonzero(edges.strength), "not zero"
    if isinstance(options.edges, int):
        kept, rule = kept[: options.edges], "strongest"
    elif options.edges is None and not options.lasso:
        kept, rule = edges.significant(level), "significant"

    def entry(first: int, second: int, strength: float, std_error: float) -> Edge:
        source, target = names[first], names[second]
        is_correlation = families[source] == families[target] == "gaussian" and not options.lasso
        sign, correlation = 1 if strength > 0 else -1, strength if is_correlation else None
        return Edge(source, target, abs(strength), sign, std_error, correlation)

    columns = edges.sources, edges.targets, edges.strength, edges.std_error
    rows = zip(*(column[kept].tolist() for column in columns), strict=True)
    return [entry(*row) for row in rows], rule
