"""Days that differ, and how far a fit is from statsmodels' fit to all of them."""

import numpy as np
import pandas as pd

from benchmarks.families import Full, indicators

TARGETS = {
    "logistic": lambda rng, predictor: 1 * (rng.logistic(size=len(predictor)) < 2 * predictor),
    "probit": lambda rng, predictor: 1 * (rng.standard_normal(len(predictor)) < predictor),
    "poisson": lambda rng, predictor: rng.poisson(np.exp(predictor)),
    "gamma": lambda rng, predictor: rng.gamma(4, np.exp(predictor)),
    "tweedie": lambda rng, predictor: rng.gamma(rng.poisson(3 * np.exp(predictor / 2)), 1),
    "multinomial": lambda rng, predictor: np.argmax(
        np.outer(predictor, [0, 2, -2]) + rng.gumbel(size=(len(predictor), 3)), axis=1
    ),
}


def days_of(model="logistic", rows=8000):
    """Each has its own slope and centre, and lacks a level. A multinomial's first lacks a class."""
    rng, days = np.random.default_rng(0), []
    for number, slope in enumerate([1, -1, 0.3]):
        a, b = rng.uniform(-2, 2, (2, rows))
        kind = rng.choice([level for level in range(4) if level != number], rows)
        y = TARGETS[model](rng, slope * a + 0.5 * b + 0.2 * kind - 0.3)
        y = np.maximum(y, 1) if model == "multinomial" and number == 0 else y
        kinds = np.array(list("pqrs"))[kind]
        days.append(pd.DataFrame({"a": a + number, "b": b, "kind": kinds, "y": y}))
    return days


def distance(fit, days, model="logistic", features=("a", "b", "kind")):
    rows = pd.concat(days, ignore_index=True)
    return Full.of(model, indicators(rows[list(features)]), rows.y).distance(fit)
