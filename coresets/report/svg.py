"""Small SVG charts. Importing and running Matplotlib would double the time of a small fit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from coresets.report.text import printable

# Paul Tol's colours, which stay apart for colour-blind readers.
COLOURS = "#4477aa #ee6677 #228833 #ccbb44 #66ccee #aa3377 #ee7733 #332288 #999933 #777777".split()  # noqa: SIM905
GREY = "#999999"
_LONGEST_LABEL = 32


@dataclass(frozen=True)
class Axis:
    """Takes values from ``low`` to ``high`` to pixels from ``start`` to ``stop``."""

    low: float
    high: float
    start: float
    stop: float

    @classmethod
    def around(cls, values: ArrayLike, start: float, stop: float) -> Self:
        low, high = float(np.min(values)), float(np.max(values))
        margin = max(0.04 * (high - low), 1e-9 * abs(high)) if high > low else abs(high) / 10 or 1
        return cls(low - margin, high + margin, start, stop)

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.stop - self.start)

    def ticks(self, gap: float) -> dict[float, str]:
        """Round values at least ``gap`` pixels apart, with enough digits to differ."""
        rough = (self.high - self.low) * max(gap / abs(self.stop - self.start), 0.1)
        power = 10.0 ** math.floor(math.log10(rough))
        step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        digits = max(2 + math.ceil(math.log10(max(abs(self.low), abs(self.high)) / step)), 7)
        return {value: f"{value:z,.{digits}g}" for value in values.tolist()}


class Chart:
    """Every text goes through the XML writer, so no name from the data can become markup."""

    def __init__(self, title: str, caption: str, width: int, height: int) -> None:
        self.title, self.caption, self.width, self.height = title, caption, width, height
        box = {"viewBox": f"0 0 {width} {height}", "width": str(width), "role": "img"}
        self._root = Element("svg", box | {"aria-label": printable(title)})

    def add(self, tag: str, tip: str = "", **attributes: object) -> Element:
        written = {
            name.replace("_", "-"): f"{value:.1f}"
            if isinstance(value, float) and "opacity" not in name
            else str(value)
            for name, value in attributes.items()
        }
        element = SubElement(self._root, tag, written)
        if tip:
            SubElement(element, "title").text = printable(tip)
        return element

    def text(self, x: float, y: float, words: str, anchor: str = "middle", turn: float = 0) -> None:
        shown = printable(words)
        is_long = len(shown) > _LONGEST_LABEL
        placed = f"translate({x:.1f} {y:.1f}) rotate({turn:.1f})"
        label = self.add("text", words * is_long, transform=placed, text_anchor=anchor, dy="0.35em")
        label.text = shown[: _LONGEST_LABEL - 1] + "…" if is_long else shown

    def line(
        self, points: Iterable[tuple[float, float]], colour: str, width: float = 1, **more: object
    ) -> None:
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        stroke = {"stroke": colour, "stroke_width": width}
        self.add("polyline", "", points=path, fill="none", **stroke, **more)

    def x_grid(self, x: Axis, top: float, bottom: float, title: str = "") -> None:
        for value, label in x.ticks(50).items():
            self.line([(x(value), top), (x(value), bottom)], GREY, opacity=0.25)
            self.text(x(value), bottom + 12, label)
        self.text((x.start + x.stop) / 2, bottom + 32, title)

    def y_grid(self, y: Axis, left: float, right: float, title: str = "") -> None:
        for value, label in y.ticks(20).items():
            self.line([(left, y(value)), (right, y(value))], GREY, opacity=0.25)
            self.text(left - 6, y(value), label, "end")
        self.text(10, (y.start + y.stop) / 2, title, turn=-90)

    def plane(self, xs: ArrayLike, ys: ArrayLike, x_title: str, y_title: str) -> tuple[Axis, Axis]:
        """Both grids over the whole chart, around these values."""
        x, y = Axis.around(xs, 80, self.width - 20), Axis.around(ys, self.height - 44, 10)
        self.x_grid(x, y.stop, y.start, x_title)
        self.y_grid(y, x.start, x.stop, y_title)
        return x, y

    def __html__(self) -> str:
        return tostring(self._root, "unicode")
