"""From a summary to the files of a network's fit."""

from dataclasses import asdict, replace

import numpy as np

from coresets.data.encoding import INTERCEPT
from coresets.data.terms import Scaled
from coresets.errors import listing
from coresets.fits.accuracy import Accuracy, Source
from coresets.models.linear.design import Design
from coresets.models.linear.prior import LinearPrior
from coresets.models.network.edges import Edges
from coresets.models.network.families import check_columns, families_of
from coresets.models.network.graph import dump_edges, dump_graphml
from coresets.models.network.node import Node
from coresets.models.network.nodes import fit_nodes
from coresets.options.declaration import Options
from coresets.scan import archive
from coresets.scan.scanner import Progress, Scanner
from coresets.scan.summary import Summary
from coresets.store.formats import Document, dump_document

EDGES, GRAPH = "edges.csv", "graph.graphml"
_EDGES_SHOWN = 20


def fit(
    summary: Summary, scanner: Scanner | None, options: Options, progress: Progress
) -> dict[str, bytes]:
    check_columns(summary.schema.numbers, options)
    design, families = Design.of(summary), families_of(summary, options)
    nodes, notices = fit_nodes(summary, design, families, options)
    accuracy = _accuracy(list(nodes.values()), options.tolerance)
    if accuracy.converged:
        nodes = {name: replace(node, error=0 * node.error) for name, node in nodes.items()}
    edges, rule = _edges(nodes, families, max(summary.profile.weight - len(nodes), 1), options)

    entries = {
        term.column: _entry(term.column, families, nodes) if term.names else _constant(term)
        for term in design.encoding.terms
        if isinstance(term, Scaled)
    }
    document = archive.describe(summary)
    if constants := listing(name for name in entries if name not in nodes):
        document["notices"].append(f"Constant, and so without edges: {constants}.")
    if accuracy.source == "anchor" and summary.scans > 3 and accuracy.distance > 1:
        document["warnings"] = [
            "The scans did not converge, so do not rely on this fit. Raise --size, or leave it out."
        ]
    document["notices"] += notices
    document |= {
        "family": options.family,
        "log1p": options.log1p,
        "l1": options.l1,
        "priors": _priors({families[name] for name in nodes}, options),
        "accuracy": asdict(accuracy),
        "edges": {"count": len(edges), "rule": rule, "strongest": edges[:_EDGES_SHOWN]},
        "nodes": entries,
    }
    graph = dump_graphml({name: entry["family"] for name, entry in entries.items()}, edges)
    results = {archive.MODEL: dump_document(document), EDGES: dump_edges(edges), GRAPH: graph}
    return archive.dump_summary(summary) | results


def _accuracy(nodes: list[Node], tolerance: float) -> Accuracy:
    """The root mean square over all nodes' coefficients."""
    estimate = float(np.sqrt(np.mean([node.expected**2 for node in nodes])))
    if len(measured := [n.measured for n in nodes if n.measured is not None]) < len(nodes):
        return Accuracy.of_estimate(estimate, tolerance)
    distance = float(np.sqrt(np.mean(np.square(measured))))
    source: Source = "anchor" if max(distance, estimate) > 1e-7 else "whole table"
    return Accuracy.of_measurement(distance, source, estimate, tolerance)


def _priors(families: set[str], options: Options) -> Document:
    return {
        family: LinearPrior.of(options).model_dump(exclude_none=True)
        if family == "gaussian"
        else {"family": options.prior, "scale": options.prior_scale}
        for family in sorted(families)
    }


def _entry(column: str, families: dict[str, str], nodes: dict[str, Node]) -> Document:
    node = nodes[column]
    figures = zip(node.estimate.tolist(), np.hypot(node.sd, node.error).tolist(), strict=True)
    coefficients = {
        name: {"estimate": estimate, "std_error": std_error}
        for name, (estimate, std_error) in zip([INTERCEPT, *nodes], figures, strict=True)
        if name != column
    }
    noise = {} if node.noise_sd is None else {"noise_sd": node.noise_sd}
    return {"family": families[column], **noise, "coefficients": coefficients}


def _constant(term: Scaled) -> Document:
    value = {"estimate": term.centre, "std_error": 0.0}
    return {"family": "constant", "coefficients": {INTERCEPT: value}}


def _edges(
    nodes: dict[str, Node], families: dict[str, str], freedom: float, options: Options
) -> tuple[list[Document], str]:
    """The edges to keep, strongest first, and the rule that chose them."""
    edges, names = Edges.of(list(nodes.values()), freedom), list(nodes)
    kept, rule = np.flatnonzero(edges.strength), "not zero"
    if isinstance(options.edges, int):
        kept, rule = kept[: options.edges], "strongest"
    elif options.edges is None and not options.l1:
        kept, rule = edges.significant(), "significant"

    def entry(first: int, second: int, strength: float, std_error: float) -> Document:
        source, target = names[first], names[second]
        is_correlation = families[source] == families[target] == "gaussian" and not options.l1
        return {
            "source": source,
            "target": target,
            "strength": abs(strength),
            "sign": 1 if strength > 0 else -1,
            "std_error": std_error,
            "partial_correlation": strength if is_correlation else None,
        }

    return list(map(entry, *(values[kept].tolist() for values in vars(edges).values()))), rule
