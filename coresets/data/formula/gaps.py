"""A formula's schema under ``--missing keep``."""

from collections.abc import Collection
from dataclasses import replace

from coresets.data.feature import Feature
from coresets.data.formula.expression import Expression
from coresets.data.formula.steps import Computed
from coresets.data.schema import Schema
from coresets.data.values import gap_name


def with_gaps_kept(schema: Schema, flagged: Collection[str]) -> Schema:
    """A computed number counts as 0 where it lacks an input, and each ``flagged`` input gets an
    indicator. What the target or an offset needs has to be there."""
    formula = schema.formula
    assert formula is not None
    roles = [schema.target, schema.weight, schema.trials, *(o.column for o in schema.offsets)]
    needed = formula.giving(list(filter(None, roles))).inputs
    essential = {*roles, schema.cluster, *(feature.name for feature in needed)}

    # A number that is a feature as it stands has its indicator in its own term.
    marked = essential.union(schema.numbers)
    unmarked = (f.name for f in formula.inputs if f.name in flagged and f.name not in marked)
    flags = [Computed(gap_name(name), Expression("missing", column=name)) for name in unmarked]
    own = [feature for feature in schema.features if feature.name != schema.response]
    features = *own, *(Feature(flag.name, "number") for flag in flags), *schema.features[len(own) :]

    numbers = [*(f.name for f in own if f.role == "number"), *schema.multipliers]
    zeroed = tuple(name for name in dict.fromkeys(numbers) if name in formula.names)
    formula = replace(formula, steps=(*formula.steps, *flags), zeroed=zeroed)
    computed = formula.names

    def judged(feature: Feature) -> Feature:
        is_input = feature.name not in computed and feature.role != "vector"
        return replace(feature, is_filled=is_input and feature.name not in essential)

    return replace(schema, features=features, formula=formula).with_each(judged)
