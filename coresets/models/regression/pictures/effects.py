"""What each term adds to the linear predictor, in the units of the table of coefficients."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice, product

import numpy as np

from coresets.arrays import Vector
from coresets.data.encoding import Encoding
from coresets.data.terms import Indicators, Scaled
from coresets.errors import InputError
from coresets.matrices.covariance import Covariance
from coresets.models.regression.coefficients import Coefficients
from coresets.models.regression.pictures.numbers import Numbers
from coresets.report.plot import Plot, intervals
from coresets.report.svg import Chart, colour_of

_MOST_CURVES, _MOST_LISTS, _MOST_LINES, _MOST_NAMES = 12, 12, 6, 25

# By a coefficient's place, how far its column moves at each point of a number's grid.
Move = dict[int, Vector]


@dataclass(frozen=True)
class Effects:
    """θ and its ``covariance`` are in the ``encoding``'s columns. An interval reaches so many
    standard errors, which is 0 where they are withheld. Columns that have no estimate to show are
    ``left_out`` of the lists."""

    encoding: Encoding
    coefficients: Coefficients
    theta: Vector
    covariance: Covariance
    reach: float
    unit: str
    left_out: frozenset[str] = frozenset()

    def charts(self, numbers: Numbers) -> Iterator[Chart]:
        """Curves for the numbers that matter most, and lists of all other coefficients."""
        moves = {}
        for name in numbers.varying:
            with suppress(InputError):  # The formula has no value somewhere between two rows'.
                moves[name] = self._moves(numbers, name)
        swings = {
            name: max(np.ptp(self._effect(move)) for move in own.values())
            for name, own in moves.items()
            if own
        }
        strongest = sorted(swings, key=swings.__getitem__, reverse=True)[:_MOST_CURVES]
        drawn = [name for name in moves if name in strongest]
        yield from (self._curves(numbers, name, moves[name]) for name in drawn)

        for title, names in list(self._lists(numbers, drawn).items())[:_MOST_LISTS]:
            yield self._listed(title, names, is_crossed=title in numbers.crossed_categories)

    def _lists(self, numbers: Numbers, drawn: list[str]) -> dict[str, list[str]]:
        """The coefficients that those numbers' curves do not show, by term."""
        crossings = (term for name in drawn for term in self._crossings(numbers, name))
        shown = {term.column for term in crossings if term.width < _MOST_LINES}
        lists = dict[str, list[str]]()
        for term in (term for term in self.encoding.terms if term.column not in shown):
            title, names = term.feature, term.names
            if isinstance(term, Scaled) and not term.entry:
                is_drawn = numbers.inputs_of(term.column) <= set(drawn)
                title = "other numbers" if drawn else "numbers"
                names = [name for name in names if not is_drawn or name != term.column]
            lists.setdefault(title, []).extend(n for n in names if n not in self.left_out)
        return {title: names for title, names in lists.items() if names}

    def _crossings(self, numbers: Numbers, name: str) -> list[Indicators]:
        """The terms that cross a number with the first category that it is crossed with."""
        times = ((term, term.times) for term in self.encoding.categories if term.times)
        found = [t for t, own in times if own.scale and name in numbers.inputs_of(own.column)]
        parents = [numbers.crossing(term).parents for term in found]
        return [term for term, own in zip(found, parents, strict=True) if own == parents[0]]

    def _moves(self, numbers: Numbers, name: str) -> dict[str, Move]:
        """For each line, how the columns change as one number runs along its grid. The levels that
        it is crossed with, and a multinomial's classes, have a line each."""
        encoding, changes = self.encoding, numbers.changes(name)
        scaled = (t for t in encoding.terms if isinstance(t, Scaled) and t.column in changes)
        shared = {self._places[t.column][0]: changes[t.column] / t.scale for t in scaled if t.scale}

        levels = {} if (crossings := self._crossings(numbers, name)) else {"": shared}
        for term in crossings:
            assert term.times is not None
            step, places = numbers.crossing(term), encoding.spans[term.column][:_MOST_LINES]
            if step.contrasted:
                levels.setdefault(f"{':'.join(step.contrasted)}={':'.join(step.baselines)}", shared)
            for level, place in zip(term.levels[1:], places, strict=False):
                own = levels.setdefault(f"{':'.join(step.parents)}={level}", shared.copy())
                own[place] = changes[term.times.column] / term.unit

        moves, classes = {}, encoding.classes.levels[1:] if encoding.classes else [""]
        for (k, label), level in islice(product(enumerate(classes), levels), _MOST_LINES):
            move = {k * encoding.width + place: own for place, own in levels[level].items()}
            moves[": ".join(filter(None, [label, level]))] = move
        return {line: move for line, move in moves.items() if move}

    def _curves(self, numbers: Numbers, name: str, moves: dict[str, Move]) -> Plot:
        effects = np.array([self._effect(move) for move in moves.values()])
        reaches = self.reach * np.array([self._deviations(move) for move in moves.values()])
        at, (lower, upper) = numbers.grid(name), (effects - reaches, effects + reaches)
        caption = f"The change from {name} = {numbers.middle(name):,.6g}"
        caption += ", with a 95% band." if self.reach else "."
        caption += " Other numbers are held at their medians." * numbers.is_crossed(name)
        caption += f" No more than {_MOST_LINES} lines are drawn." * (len(moves) == _MOST_LINES)
        plot = Plot(f"Effect of {name}", caption, (name, at), (self.unit, [lower, upper]))
        plot.guide([plot.x.low, plot.x.high], [0, 0])
        for number, effect in enumerate(effects):
            plot.band(at, lower[number], upper[number], colour_of(number))
            plot.curve(at, effect, colour_of(number))
        plot.key(list(moves))
        return plot

    def _effect(self, move: Move) -> Vector:
        return self.theta[list(move)] @ np.array(list(move.values()))

    def _deviations(self, move: Move) -> Vector:
        """No number moves an absorbed level."""
        root = self.covariance.root_of(np.array(list(move)))
        return np.linalg.norm(root.T @ np.array(list(move.values())), axis=0)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        return self.encoding.by_feature

    def _listed(self, title: str, columns: list[str], is_crossed: bool) -> Chart:
        names, wanted = self.coefficients.names, set(columns)
        column_of = dict(zip(self.encoding.coefficients, cycle(self.encoding.names), strict=False))
        places = np.flatnonzero([column_of[name] in wanted for name in names])
        ends = self.coefficients.ends
        # By the end of the interval that is nearer 0, so that a rare level's noise does not lead.
        surest = np.argsort(np.minimum(-ends[places, 0], ends[places, 2]), kind="stable")
        shown = np.sort(places[surest[:_MOST_NAMES]])
        caption = "Estimates and 95% intervals" if self.reach else "Estimates"
        if baseline := self.encoding.baselines.get(title):
            caption += f", against {title}={baseline}"
        caption += ". Grey ones could be 0." if self.reach else ". Grey ones are 0."
        caption += " They hold only where the terms that cross it are 0." * is_crossed
        if len(shown) < len(places):
            caption += f" These are the {len(shown)} of {len(places):,} that stay furthest from 0."
        by_name = {names[j]: ends[j].tolist() for j in shown}
        return intervals(f"Effect of {title}", caption, self.unit, by_name)
