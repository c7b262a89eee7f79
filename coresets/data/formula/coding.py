"""Which factors of each term are contrasted with their baselines, by R's rule."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from coresets.data.formula.factors import Factor


@dataclass(frozen=True)
class Term:
    """A product of ``factors``. A category or a boolean gets a column for every level, unless it
    is among the ``contrasted``."""

    factors: tuple[Factor, ...]
    contrasted: frozenset[Factor]

    @property
    def numbers(self) -> list[Factor]:
        """With the booleans."""
        return [factor for factor in self.factors if factor.kind != "category"]

    @property
    def categories(self) -> list[Factor]:
        return [factor for factor in self.factors if factor.kind == "category"]

    @property
    def name(self) -> str:
        """That of its first column."""
        return ":".join(factor.names[0] for factor in (*self.numbers, *self.categories))


def coded(products: Iterable[Sequence[Factor]], has_intercept: bool) -> list[Term]:
    """A factor is contrasted if the term without it is empty, or lies within an earlier term.

    That is the rule of R's terms(). Without an intercept, the first term that has a category or a
    boolean takes its place, with a column for every level.
    """
    has_baseline = has_intercept
    terms: dict[frozenset[Factor], Term] = {}
    for product in products:
        factors = frozenset(product)
        levelled = [factor for factor in factors if factor.kind != "number"]
        contrasted = (f for f in levelled if has_baseline and _is_spanned(factors - {f}, terms))
        terms.setdefault(factors, Term(tuple(dict.fromkeys(product)), frozenset(contrasted)))
        has_baseline = has_baseline or bool(levelled)
    return list(terms.values())


def _is_spanned(margin: frozenset[Factor], earlier: Iterable[frozenset[Factor]]) -> bool:
    return not margin or any(margin <= factors for factors in earlier)
