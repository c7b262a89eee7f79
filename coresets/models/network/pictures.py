"""A network's strongest edges, with the nodes on a circle so that no name hides another."""

import math
from collections.abc import Iterator

from coresets.models.network.graph import Graph
from coresets.report.svg import COLOURS, Chart

_MOST_EDGES, _MOST_NODES = 120, 80
_RADIUS = 230


def pictures(graph: Graph) -> Iterator[Chart]:
    edges, groups = [], dict[str, list[str]]()
    for edge in graph.edges[:_MOST_EDGES]:
        source, target, strength = edge.source, edge.target, edge.sign * edge.strength
        if len(groups.keys() | {source, target}) > _MOST_NODES:
            break
        edges.append((source, target, strength))
        first, second = (groups.setdefault(name, [name]) for name in (source, target))
        groups |= dict.fromkeys(joined := _joined(first, second, source, target), joined)
    if not edges:
        return
    order = list(dict.fromkeys(name for group in groups.values() for name in group))
    angles = {name: 2 * math.pi * place / len(order) for place, name in enumerate(order)}
    middle = _RADIUS + min(24 + 7 * max(map(len, order)), 220)
    caption = (
        f"The {len(edges):,} strongest of {len(graph.edges):,} edges. Blue ones are "
        "positive and red ones negative, and thicker ones are stronger."
    )
    chart = Chart("Graph", caption, 2 * middle, 2 * middle)

    def at(name: str, radius: float = _RADIUS) -> tuple[float, float]:
        return middle + radius * math.cos(angles[name]), middle + radius * math.sin(angles[name])

    for source, target, strength in reversed(edges):
        (a, b), (c, d) = at(source), at(target)
        # A short edge bends only a little towards the middle.
        bend = 0.85 - 0.6 * math.dist((a, b), (c, d)) / (2 * _RADIUS)
        u, v = (middle + bend * (sum(ends) / 2 - middle) for ends in ((a, c), (b, d)))
        path = f"M{a:.1f} {b:.1f}Q{u:.1f} {v:.1f} {c:.1f} {d:.1f}"
        tip, width = f"{source} — {target}: {strength:+.3f}", 0.6 + 5 * abs(strength / edges[0][2])
        stroke = {"stroke": COLOURS[strength < 0], "stroke_width": width}
        chart.add("path", tip, d=path, fill="none", **stroke, opacity=0.7)
    for name, angle in angles.items():
        is_left, (x, y) = math.cos(angle) < 0, at(name)
        chart.add("circle", name, cx=x, cy=y, r=4, fill="currentColor")
        turn = math.degrees(angle) + 180 * is_left
        chart.text(*at(name, _RADIUS + 10), name, "end" if is_left else "start", turn)
    yield chart


def _joined(first: list[str], second: list[str], source: str, target: str) -> list[str]:
    """Two runs of nodes as one, turned so that the ends of the edge between them lie close."""
    if first is second:
        return first
    first = first if 2 * first.index(source) >= len(first) else first[::-1]
    return first + (second if 2 * second.index(target) < len(second) else second[::-1])
