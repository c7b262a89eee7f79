"""Which factors of each term are contrasted with their baselines, by R's rule."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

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


def coded(
    products: Iterable[Sequence[Factor]], variables: Sequence[Factor], has_intercept: bool
) -> list[Term]:
    """A factor is contrasted if the term without it is empty, or lies within an earlier term.

    That is TermCode in R's model.c, after Chambers and Hastie. ``variables`` are the factors in
    the order in which the formula first names them.
    """
    terms: dict[frozenset[Factor], Term] = {}
    for product in products:
        factors = frozenset(product)
        contrasted = (
            factor
            for factor in factors
            if factor.kind != "number" and _is_spanned(factors - {factor}, terms)
        )
        terms.setdefault(factors, Term(tuple(dict.fromkeys(product)), frozenset(contrasted)))
    return list(terms.values()) if has_intercept else _without_intercept(terms.values(), variables)


def _is_spanned(margin: frozenset[Factor], earlier: Iterable[frozenset[Factor]]) -> bool:
    return not margin or any(margin <= factors for factors in earlier)


def _without_intercept(terms: Iterable[Term], variables: Sequence[Factor]) -> list[Term]:
    """The first contrasted factor takes its place, with a column for every level."""
    recoded = list(terms)
    for place, term in enumerate(recoded):
        if term.contrasted:
            first = min(term.contrasted, key=variables.index)
            recoded[place] = replace(term, contrasted=term.contrasted - {first})
            break
    return recoded
