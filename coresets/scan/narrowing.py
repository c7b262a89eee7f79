"""A summary for a smaller model, as ``--features`` and ``--exclude`` ask for it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from coresets.data.names import matching
from coresets.data.schema import Schema
from coresets.errors import InputError, suggestion
from coresets.options.groups import ColumnOptions
from coresets.scan.summary import Summary


@dataclass(frozen=True)
class Features:
    schema: Schema

    @cached_property
    def terms(self) -> dict[str, str]:
        """Each one's term."""
        names = (f.name for f in self.schema.features if f.name != self.schema.response)
        return {name: self.schema.term_of(name) for name in names}

    def named(self, patterns: Sequence[str]) -> set[str]:
        """By their own names or their terms'. In a formula's terms, spaces do not count."""
        found = set(matching(patterns, [*self.terms, *self.terms.values()]))
        if self.schema.formula is not None:
            tight = {term.replace(" ", ""): term for term in self.terms.values()}
            found.update(tight.get(pattern.replace(" ", ""), pattern) for pattern in patterns)
        return {name for name, term in self.terms.items() if name in found or term in found}

    def touched(self, patterns: Sequence[str]) -> set[str]:
        """Those, and all that a formula computes from the columns of these names."""
        found, formula = self.named(patterns), self.schema.formula
        columns = set(matching(patterns, [f.name for f in formula.inputs] if formula else []))
        if formula is None or not columns:
            return found
        for name in self.terms:
            needed = formula.giving([name, self.schema.feature(name).times or name])
            found.update(name for source in needed.inputs if source.name in columns)
        return found

    def check_margins(self, kept: Collection[str]) -> None:
        """An interaction has no column for a baseline where another term stands for that."""
        lost = {frozenset(t.split(":")): t for name, t in self.terms.items() if name not in kept}
        for step in self.schema.formula.crossings if self.schema.formula else ():
            term = self.terms.get(step.name, "")
            for parent in step.contrasted if step.name in kept else ():
                if margin := lost.get(frozenset(term.split(":")) - {parent}):
                    raise InputError(
                        f"The term {term!r} is measured from {margin!r}. Leave out both or "
                        "neither, or fit the rows with another --formula."
                    )

    def check_intercept(self, kept: Collection[str]) -> None:
        """Other categories have no column for their baselines where one has all its levels."""
        for feature in self.schema.features:
            if feature.lacks_baseline and feature.name not in kept:
                raise InputError(
                    f"The term {feature.name!r} stands in for the intercept. Leave it in, or fit "
                    "the rows with another --formula."
                )


def narrowed(summary: Summary, asked: ColumnOptions) -> Summary:
    """``--exclude`` may name what the summary never had, if the same options made that."""
    features = Features(summary.schema)
    terms = features.terms
    kept = features.named(asked.features) if asked.features else terms.keys() - summary.left_out
    kept -= features.touched(asked.exclude)
    if terms and not kept:
        raise InputError("No feature of the summary is left. Check --features and --exclude.")
    features.check_margins(kept)
    features.check_intercept(kept)
    idle = (
        f"--exclude: {pattern!r} is no feature here. {suggestion(pattern, terms.values())}"
        for pattern in asked.exclude
        if not features.touched([pattern])
    )
    notices = tuple(dict.fromkeys([*summary.notices, *idle]))
    return replace(summary, left_out=tuple(n for n in terms if n not in kept), notices=notices)
