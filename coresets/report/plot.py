"""Charts with two axes, which take values in the data's own units."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import SubElement

import numpy as np
from numpy.typing import ArrayLike

from coresets.report.svg import GREY, Axis, Chart, LogAxis, colour_of, label_width
from coresets.report.text import figure

SMALL, LARGE = (325, 270), (504, 400)
# No mark stands for fewer rows, so that none gives a single row away.
FEWEST_SHOWN = 5
_LINE_HEIGHT = 18


class Plot(Chart):
    """The axes reach around the given values, and what lies beyond them is cut off.

    ``x`` and ``y`` are each a title with those values. Only x can be on a log scale.
    """

    def __init__(
        self,
        title: str,
        caption: str,
        x: tuple[str, ArrayLike],
        y: tuple[str, ArrayLike],
        size: tuple[int, int] = SMALL,
        is_log: bool = False,
    ) -> None:
        super().__init__(title, caption, *size)
        self.y = Axis.around(y[1], self.height - 44, 8)
        left = 28 + max(map(label_width, self.y.ticks(28).values()), default=0)
        self.x = (LogAxis if is_log else Axis).around(x[1], left, self.width - 16)
        self.x_grid(self.x, self.y.stop, self.y.start, x[0])
        self.y_grid(self.y, self.x.start, self.x.stop, y[0])
        area = left, self.y.stop, self.x.stop - left, self.y.start - self.y.stop
        frame = dict(zip(("x", "y", "width", "height"), map(str, area), strict=True))
        self._canvas = SubElement(self._canvas, "svg", frame, viewBox=" ".join(frame.values()))

    def curve(self, xs: ArrayLike, ys: ArrayLike, colour: str, width: float = 1.8) -> None:
        self.line(self._pixels(xs, ys), colour, width)

    def guide(self, xs: ArrayLike, ys: ArrayLike, colour: str = GREY) -> None:
        self.line(self._pixels(xs, ys), colour, stroke_dasharray="4")

    def band(self, xs: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str) -> None:
        outline = [*self._pixels(xs, lower), *reversed(self._pixels(xs, upper))]
        self.add("polygon", points=self.path(outline), fill=colour, opacity=0.2)

    def dots(
        self, xs: ArrayLike, ys: ArrayLike, colour: str, radius: float = 3, opacity: float = 1
    ) -> None:
        for x, y in self._pixels(xs, ys):
            self.add("circle", cx=x, cy=y, r=radius, fill=colour, opacity=opacity)

    def cell(self, xs: ArrayLike, ys: ArrayLike, colour: str, opacity: float) -> None:
        """The rectangle between two values of each axis."""
        (left, bottom), (right, top) = self._pixels(xs, ys)
        box = {"x": left, "y": top, "width": right - left, "height": bottom - top}
        self.add("rect", "", **box, fill=colour, opacity=round(opacity, 2))

    def estimates(self, xs: ArrayLike, ys: ArrayLike, reaches: ArrayLike, colour: str) -> None:
        """Dots on a curve, each with a bar that reaches so far to either side."""
        self.curve(xs, ys, colour, 1.2)
        self.dots(xs, ys, colour)
        ends = (self._pixels(xs, np.add(ys, np.multiply(side, reaches))) for side in (-1, 1))
        for bar in zip(*ends, strict=True):
            self.line(bar, colour)

    def key(self, names: Sequence[str]) -> None:
        """What each colour stands for, if there is more than one."""
        self.legend = [(name, colour_of(n)) for n, name in enumerate(names) if len(names) > 1]

    def _pixels(self, xs: ArrayLike, ys: ArrayLike) -> list[tuple[float, float]]:
        points = np.column_stack([self.x(np.asarray(xs)), self.y(np.asarray(ys))])
        return [(x, y) for x, y in points[np.isfinite(points).all(axis=1)].tolist()]


def intervals(title: str, caption: str, unit: str, ends: Mapping[str, Sequence[float]]) -> Chart:
    """For each name, an estimate between the ends of its interval. One that holds 0 is grey."""
    left = 22 + max(map(label_width, ends))
    chart = Chart(title, caption, max(SMALL[0], left + 240), _LINE_HEIGHT * len(ends) + 54)
    x, bottom = Axis.around([[0, 0, 0], *ends.values()], left, chart.width - 16), chart.height - 44
    chart.x_grid(x, 0, bottom, unit)
    chart.line([(x(0), 0), (x(0), bottom)], GREY)
    for place, (name, (lower, estimate, upper)) in enumerate(ends.items()):
        y, colour = 14 + _LINE_HEIGHT * place, GREY if lower <= 0 <= upper else colour_of(0)
        chart.text(left - 8, y, name, "end")
        chart.line([(x(lower), y), (x(upper), y)], colour, 2)
        chart.add("circle", f"{name}: {figure(estimate)}", cx=x(estimate), cy=y, r=3.5, fill=colour)
    return chart
