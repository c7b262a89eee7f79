"""A network's fit as text."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from coresets.errors import listing
from coresets.models.regression import report as regression
from coresets.report.text import figure, line, table
from coresets.store.formats import Document

_RULES = {
    "significant": "significant at 5% over all pairs",
    "strongest": "the strongest",
    "not zero": "all that are not zero",
}


def title(document: Document) -> str:
    return "Dependency network" + " of log(1 + value)" * bool(document.get("log1p"))


def body(document: Document) -> Iterator[Text | Table]:
    nodes, edges = document["nodes"], document["edges"]
    for family, prior in document["priors"].items():
        names = [name for name, node in nodes.items() if node["family"] == family]
        shown = f": {listing(names, most=200)}" * (document["family"] == "mixed")
        yield line(f"Nodes:   {len(names):,} {family}, prior {regression.prior_of(prior)}{shown}")
    penalty = f", under an ℓ1 penalty of {document['l1']:g}" * bool(document["l1"])
    yield line(f"Edges:   {edges['count']:,}, {_RULES[edges['rule']]}{penalty}")
    if strongest := edges["strongest"]:
        is_correlation = all(edge["partial_correlation"] is not None for edge in strongest)
        rows = [
            [
                f"{e['source']} — {e['target']}",
                f"{e['sign'] * e['strength']:+.4f}",
                figure(e["std_error"]),
            ]
            for e in strongest
        ]
        yield table(
            ["edge", "partial correlation" if is_correlation else "strength", "std. error"], rows
        )
    if edges["count"] > len(strongest):
        yield line(f"The other {edges['count'] - len(strongest):,} are in edges.csv.")
    yield regression.verdict(document["accuracy"])
