"""A network's ``model.json``, and its text."""

from collections.abc import Iterator

from pydantic import BaseModel, Field

from coresets.errors import listing
from coresets.fits.accuracy import Accuracy
from coresets.fits.record import Record
from coresets.models.network.edges import LEVEL
from coresets.models.network.graph import Edge
from coresets.models.regression.coefficients import Entries
from coresets.models.regression.record import StatedPrior
from coresets.report.text import Piece, figure, line, table

_RULES = {
    "significant": "significant at {:.0%} over all pairs",
    "strongest": "the strongest",
    "not zero": "all that are not zero",
}


class NodeEntry(BaseModel, frozen=True):
    family: str
    noise_sd: float = 0
    coefficients: Entries


class EdgesEntry(BaseModel, frozen=True):
    count: int
    rule: str
    level: float = LEVEL
    strongest: list[Edge]


class NetworkRecord(Record, frozen=True):
    TITLE = "Dependency network"

    accuracy: Accuracy
    family: str
    log1p: bool
    l1: float
    priors: dict[str, StatedPrior]
    edges: EdgesEntry
    nodes: dict[str, NodeEntry]
    aliased: list[str] = Field(default_factory=list)
    separated: list[str] = Field(default_factory=list)

    def title(self) -> str:
        return self.TITLE + " of log(1 + value)" * self.log1p

    def answer(self) -> Iterator[Piece]:
        edges, penalty = self.edges, f", under an ℓ1 penalty of {self.l1:g}" * bool(self.l1)
        yield line(f"Edges: {edges.count:,}, {_RULES[edges.rule].format(edges.level)}{penalty}")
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

    def setting(self) -> Iterator[Piece]:
        for family, prior in self.priors.items():
            names = [name for name, node in self.nodes.items() if node.family == family]
            shown = f": {listing(names, most=200)}" * (self.family == "mixed")
            yield line(f"Nodes:   {len(names):,} {family}, prior {prior.in_words()}{shown}")
