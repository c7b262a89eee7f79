"""A network's fit as text."""

from collections.abc import Iterator

from coresets.errors import listing
from coresets.models.network.record import NetworkRecord
from coresets.models.regression.report import verdict
from coresets.report.text import Piece, figure, line, table

_RULES = {
    "significant": "significant at 5% over all pairs",
    "strongest": "the strongest",
    "not zero": "all that are not zero",
}


def body(record: NetworkRecord) -> Iterator[Piece]:
    for family, prior in record.priors.items():
        names = [name for name, node in record.nodes.items() if node.family == family]
        shown = f": {listing(names, most=200)}" * (record.family == "mixed")
        yield line(f"Nodes:   {len(names):,} {family}, prior {prior.in_words()}{shown}")
    edges, penalty = record.edges, f", under an ℓ1 penalty of {record.l1:g}" * bool(record.l1)
    yield line(f"Edges:   {edges.count:,}, {_RULES[edges.rule]}{penalty}")
    if strongest := edges.strongest:
        is_correlation = all(edge.partial_correlation is not None for edge in strongest)
        rows = [
            [f"{e.source} — {e.target}", f"{e.sign * e.strength:+.4f}", figure(e.std_error)]
            for e in strongest
        ]
        measure = "partial correlation" if is_correlation else "strength"
        yield table(["edge", measure, "std. error"], rows)
    if edges.count > len(strongest):
        yield line(f"The other {edges.count - len(strongest):,} are in edges.csv.")
    yield verdict(record.accuracy)
