"""A network's ``model.json``."""

from pydantic import BaseModel

from coresets.fits.accuracy import Accuracy
from coresets.fits.fitted import Record
from coresets.models.network.graph import Edge
from coresets.models.regression.coefficients import Entries
from coresets.models.regression.fitted import StatedPrior


class NodeEntry(BaseModel, frozen=True):
    family: str
    noise_sd: float = 0
    coefficients: Entries


class EdgesEntry(BaseModel, frozen=True):
    count: int
    rule: str
    strongest: list[Edge]


class NetworkRecord(Record, frozen=True):
    accuracy: Accuracy
    family: str
    log1p: bool
    l1: float
    priors: dict[str, StatedPrior]
    edges: EdgesEntry
    nodes: dict[str, NodeEntry]
