"""Random regressions on small, awkward tables, with formulas in the syntax of R."""

from dataclasses import dataclass
from hashlib import blake2b
from math import prod

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

MODELS = {
    "linear": 0.28,
    "logistic": 0.2,
    "probit": 0.12,
    "poisson": 0.2,
    "gamma": 0.14,
    "tweedie": 0.06,
}
BINOMIAL = {"logistic": expit, "probit": ndtr}
WITH_GAPS = "z", "size", "member", "b", "day", "years", "y"

# What a formula is made of, by kind, with the most columns that each takes.
NUMBERS = dict.fromkeys(["x", "z", "size", "k", "twice", "day", "wait"], 1)
FUNCTIONS = dict.fromkeys(["log(size)", "sqrt(size)", "scale(x)", "scale(size)", "I(x^2)"], 1)
FUNCTIONS |= dict.fromkeys(["I(x * z)", "I(z / size - 1)", "I(-x^2 + 2 * k)"], 1)
# R has no poly of a column with gaps.
CURVES = {
    "poly(x, 2)": 2,
    "poly(x, 3)": 3,
    "bs(x, df=4)": 4,
    "bs(z, df=4, degree=2)": 4,
    "bs(day, df=3)": 3,
    "ns(x, df=3)": 3,
    "ns(size, df=2)": 2,
}
BOOLEANS = dict.fromkeys(["flag", "member", "I(z > 0)", "I(day >= '2021-01-01')", "I(!flag)"], 2)
BOOLEANS |= dict.fromkeys(
    ["I(z > 0 & member)", "I(b == 'u' | z < -0.5)", "I(!k > 2 & a != 'q')"], 2
)
CATEGORIES = {"a": 3, "b": 3, "town": 6, "rare": 5, "factor(k)": 4}
WIDTHS = NUMBERS | FUNCTIONS | CURVES | BOOLEANS | CATEGORIES
KINDS = (NUMBERS, 0.27), (FUNCTIONS, 0.13), (CURVES, 0.12), (BOOLEANS, 0.2), (CATEGORIES, 0.28)

# No two clauses share a factor. R would take x:z for the margin x of x:a, and so leave out the
# slope of a's baseline: a model that depends on the order of the levels.
CLAUSES = {
    "{0}": 0.44,
    "{0}:{1}": 0.09,
    "{0}*{1}": 0.13,
    "{0}/{1}": 0.06,
    "{0} %in% {1}": 0.03,
    "{1} + {0} %in% {1}": 0.03,
    "{0}*{1} - {0}": 0.03,
    "{0}*({1} + {2})": 0.03,
    "{0}/({1} + {2})": 0.02,
    "({0} + {1} + {2})^2": 0.03,
    "({0} + {1} + {2})^2 - {0}:{2}": 0.02,
    "{0}*{1}*{2}": 0.01,
    "a*b": 0.03,
    "a + town": 0.025,
    "x + twice": 0.025,
}


@dataclass(frozen=True, eq=False)
class Regression:
    """``weights`` is "none", "precision", "frequency" or "trials". All but "none" are in ``w``."""

    seed: int
    model: str
    formula: str
    weights: str
    variance_power: float | None
    table: pd.DataFrame

    def __str__(self):
        return (
            f"seed {self.seed}: {self.model}, {self.formula}, "
            f"{len(self.table)} rows, weights: {self.weights}"
        )

    def csv(self):
        table = self.table.assign(wait=self.table.wait.dt.days)
        return table.to_csv(index=False, na_rep="NA", float_format="%.12g", lineterminator="\n")

    def digest(self):
        content = f"{self}, {self.variance_power}\n{self.csv()}"
        return blake2b(content.encode(), digest_size=8).hexdigest()


def regression(seed):
    rng = np.random.default_rng(seed)
    model, rows = pick(rng, MODELS), round(40 * 7.5 ** rng.random())
    weights = pick(rng, {"none": 0.5, "precision": 0.25, "frequency": 0.25})
    if model in BINOMIAL and rng.random() < 0.3:
        weights = "trials"
    power = pick(rng, {1.2: 0.3, 1.5: 0.4, 1.7: 0.3}) if model == "tweedie" else None

    table = features(rng, rows)
    table["w"] = weights_of(rng, weights, rows)
    predictor = 0.5 * table.x - 0.3 * table.z + 0.4 * table.flag - 0.5 * (table.a == "q")
    formula = f"y ~ {right_side(rng, most_columns=rows // (8 if model in BINOMIAL else 4))}"
    if rng.random() < 0.25:
        formula += " + offset(log(years))"
        predictor += np.log(table.years)
    trials = np.maximum(table.w, 1) if weights == "trials" else 1
    table["y"] = target(rng, model, predictor.to_numpy(), trials)
    if model != "gamma" and rng.random() < 0.5:
        table.loc[table.rare == "few", "y"] = 0
    if rng.random() < 0.6:
        for name in WITH_GAPS:
            table[name] = table[name].mask(rng.random(rows) < 0.04)
    return Regression(seed, model, formula, weights, power, table)


def pick(rng, chances):
    return list(chances)[rng.choice(len(chances), p=list(chances.values()))]


def features(rng, rows):
    """The cell (r, u) of ``a`` and ``b`` is empty, each ``town`` lies in one ``a``, ``twice`` is
    collinear with ``x``, and ``rare`` has levels of one row and of three."""
    x, a = rng.normal(size=rows).round(3), rng.choice(list("pqr"), rows)
    b = rng.choice(list("uvw"), rows)
    b[(a == "r") & (b == "u")] = "v"
    rare = rng.choice(["big", "large", "wide"], rows)
    rare[:4] = rng.choice(["alone", "single"]), "few", "few", "few"
    return pd.DataFrame(
        {
            "x": x,
            "z": (0.4 * x + rng.normal(size=rows)).round(3),
            "size": rng.lognormal(3, 0.6, rows).round(2),
            "k": rng.integers(1, 5, rows),
            "twice": (2 * x + 1).round(3),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 730, rows), "D"),
            "wait": pd.to_timedelta(rng.integers(0, 60, rows), "D"),
            "flag": rng.random(rows) < 0.5,
            "member": pd.array(rng.random(rows) < 0.3, "boolean"),
            "a": a,
            "b": b,
            "town": np.char.add(a, rng.choice(["east", "west"], rows)),
            "rare": rng.permutation(rare),
            "years": rng.uniform(0.3, 2, rows).round(2),
        }
    )


def weights_of(rng, kind, rows):
    if kind == "none":
        return 1
    if kind == "precision":
        weights = (rng.uniform(0.2, 3, rows) * rng.choice([0.1, 1, 10])).round(4)
    else:
        weights = rng.integers(1, 30 if kind == "trials" else 5, rows)
    return weights * (rng.random(rows) >= rng.choice([0, 0.05]))


def target(rng, model, predictor, trials):
    if model in BINOMIAL:
        return rng.binomial(trials, BINOMIAL[model](predictor)) / trials
    if model == "linear":
        return rng.normal(2 + predictor).round(4)
    if model == "gamma":
        return rng.gamma(4, 25 * np.exp(predictor)).round(4)
    counts = rng.poisson(np.exp(0.5 + predictor))
    return counts if model == "poisson" else rng.gamma(2 * counts, 5).round(4)


def right_side(rng, most_columns):
    if rng.random() < 0.025:
        return "1"
    while True:
        clauses = [clause(rng) for _ in range(rng.integers(1, 5))]
        factors = [factor for _, own, _ in clauses for factor in own]
        width = sum(columns for _, _, columns in clauses)
        if len(set(factors)) == len(factors) and width <= most_columns:
            intercept = pick(rng, {"{}": 0.8, "0 + {}": 0.1, "{} - 1": 0.1})
            return intercept.format(" + ".join(text for text, _, _ in clauses))


def clause(rng):
    """Its text, its factors, and about how many columns it takes."""
    form = pick(rng, CLAUSES)
    if "{0}" not in form:
        factors = form.replace("*", " + ").split(" + ")
        return form, factors, prod(WIDTHS[factor] for factor in factors)
    kinds, chances = zip(*KINDS, strict=True)
    count = sum(f"{{{place}}}" in form for place in range(3))
    factors = [rng.choice(list(kinds[k])) for k in rng.choice(len(kinds), count, p=chances)]
    return form.format(*factors), factors, prod(WIDTHS[factor] for factor in factors) + count - 1
