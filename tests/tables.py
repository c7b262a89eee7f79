"""Small generated tables, and their full-data answers."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import expit

from benchmarks.reference import FullData, column
from coresets.matrices.design import DesignMatrix
from coresets.summaries.coreset import Block, Coreset


def people(rows, seed=0):
    """Numbers with light and heavy tails, a boolean, a category with a rare level, and ``y``."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.integers(18, 90, rows),
            "income": rng.lognormal(10, 1, rows),
            "member": rng.random(rows) < 0.3,
            "city": rng.choice(["Oslo", "Lima", "Pune", "Apia"], rows, p=[0.5, 0.3, 0.19, 0.01]),
        }
    )
    logit = 0.03 * (table.age - 60) + 1e-5 * table.income - table.member
    logit += table.city.map({"Oslo": 0, "Lima": 0.5, "Pune": -0.5, "Apia": 2})
    return table.assign(y=(rng.random(rows) < expit(logit)).astype(int))


def homes(rows, seed=0):
    """A numeric ``y`` whose noise grows with a skewed column, and a category with a rare level."""
    rng = np.random.default_rng(seed)
    table = people(rows, seed).rename(columns={"member": "garden"}).drop(columns="income")
    table.insert(0, "area", np.round(rng.lognormal(4, 0.5, rows)))
    table["city"] = table.city.where(table.index % 20 > 0, "Apia")
    y = 2 * table.area - 0.5 * table.age + 30 * table.garden + 40 * (table.city == "Oslo")
    return table.assign(y=y + 3 * np.sqrt(table.area) * rng.standard_normal(rows))


def policies(rows, seed=0):
    """``people`` with an exposure, and a target for each family. The amounts have long tails."""
    rng, table = np.random.default_rng([1, seed]), people(rows, seed).drop(columns="y")
    level = table.city.map({"Oslo": 0, "Lima": 0.4, "Pune": -0.4, "Apia": 0.8}).to_numpy()
    risk = 0.01 * (50 - table.age) + 0.2 * np.log(table.income / 2e4) + 0.3 * table.member + level
    years, quotes = rng.uniform(0.05, 2, rows), rng.integers(0, 12, rows)
    claims = rng.poisson(years * np.exp(risk - 0.5))
    utility = np.column_stack([0 * risk - 2, risk, -risk, level]) + rng.gumbel(size=(rows, 4))
    return table.assign(
        years=years,
        claims=claims,
        cost=np.exp(7 + risk + rng.standard_normal(rows)),
        paid=rng.gamma(claims, 500 * np.exp(risk / 2)),
        lapsed=(rng.standard_normal(rows) < risk - 0.5).astype(int),
        quotes=quotes,
        sales=rng.binomial(quotes, expit(risk + years - 1)),
        cover=np.array(["basic", "full", "half", "none"])[utility.argmax(axis=1)],
    )


def shops(rows, stores=1500, seed=0):
    """A skewed number, a small category and a Zipf-distributed one, on which the number depends.

    ``y`` is a rare class, and ``spent`` an amount.
    """
    rng, fixed = np.random.default_rng(seed), np.random.default_rng(99)
    shares = 1 / np.arange(10, stores + 10)
    store, effects = rng.choice(stores, rows, p=shares / shares.sum()), fixed.normal(0, 0.6, stores)
    till = rng.choice(4, rows, p=[0.6, 0.3, 0.095, 0.005])
    price = rng.lognormal(2 + effects[store] / 3, 0.6)
    predictor = effects[store] + np.array([0, 0.5, -0.4, 1])[till] + 0.03 * price
    return pd.DataFrame(
        {
            "price": price,
            "store": np.char.add("s", fixed.permutation(stores).astype(str))[store],
            "till": np.array(list("abcd"))[till],
            "y": (rng.random(rows) < expit(predictor - 2)).astype(int),
            "spent": 50 + 10 * predictor + 4 * rng.standard_t(5, rows),
        }
    )


def visits(rows, seed=0):
    """A positive number, two counts and a boolean that depend on each other."""
    rng = np.random.default_rng(seed)
    minutes, member = rng.gamma(6, 0.5, rows), rng.random(rows) < 0.3
    clicks = rng.poisson(np.exp(0.3 * minutes + 0.5 * member - 0.5))
    returns = rng.poisson(np.exp(-0.2 * clicks))
    return pd.DataFrame(
        {"minutes": minutes, "clicks": clicks, "member": member, "returns": returns}
    )


def bursts(rows):
    """Four days of six counts with a common cause. On the third, five rows have one of 1,000."""
    rng = np.random.default_rng(0)
    days = rng.poisson(rng.lognormal(0, 0.55, (4, rows, 6)) * rng.lognormal(0, 0.55, (4, rows, 1)))
    days[2, :5, 0] = 1000
    return [pd.DataFrame(day).add_prefix("x") for day in days]


def blobs(rows, seed=0):
    """Three Gaussians of different weights and shapes, and the one that each row came from."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(3, rows, p=[0.6, 0.3, 0.1])
    means = np.array([[0, 0, 0], [6, 2, -1], [0, 7, 4]])
    roots = np.array([np.eye(3), [[1.5, 0, 0], [1, 0.7, 0], [0, 0, 1]], np.diag([0.5, 1, 2])])
    x = means[labels] + np.einsum("ijk,ik->ij", roots[labels], rng.standard_normal((rows, 3)))
    return pd.DataFrame(x, columns=["a", "b", "c"]), labels


def write_parts(table, folder, parts=1):
    """The table as Parquet files, each of which becomes a split if there are at most 16."""
    folder.mkdir(parents=True, exist_ok=True)
    for part, rows in enumerate(np.array_split(np.arange(len(table)), parts)):
        table.iloc[rows].to_parquet(folder / f"part-{part:03}.parquet", index=False)
    return folder


def write_examples(folder):
    """The made-up tables that the manual and the help speak of."""
    write_parts(people(1000).rename(columns={"y": "clicked"}), folder / "clicks", 2)
    write_parts(policies(1000), folder / "policies")
    write_parts(visits(500), folder / "visits")
    write_parts(blobs(200)[0].assign(id=range(200)), folder / "sensors")
    sales = homes(600).rename(columns={"y": "price"}).assign(id=range(600))
    sales.loc[17, "city"] = "Oslo"
    (folder / "sales").mkdir()
    sales[:300].to_parquet(folder / "sales" / "2025.parquet", index=False)
    sales[300:].to_parquet(folder / "sales" / "2026.parquet", index=False)
    sales[:5].to_csv(folder / "old-versions.csv", index=False)
    sales[:5].assign(price=100).to_csv(folder / "new-versions.csv", index=False)
    return folder


def outcomes(seed=0, **columns):
    """These columns, and a ``y`` of noise."""
    table = pd.DataFrame(columns)
    return table.assign(y=np.random.default_rng(seed).standard_normal(len(table)))


def write_files(folder, csv=(), parquet=()):
    """A file for each table, numbered in order."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, table in enumerate([*csv, *parquet]):
        kind = "csv" if number < len(csv) else "parquet"
        getattr(table, f"to_{kind}")(folder / f"{number}.{kind}", index=False)
    return folder


def noted(fit, pattern):
    return any(re.search(pattern, notice) for notice in fit.to_dict()["notices"])


def full_data(table, weight=None, **prior):
    return FullData.of(table.drop(columns="y"), table["y"], weight, **prior)


def normal_equations(table, target):
    """Least squares, with statsmodels' names for its results. That is slow on so many columns."""
    columns = [
        pd.get_dummies(table[[n]], prefix_sep="=", drop_first=True) for n in table if n != target
    ]
    x = pd.concat([pd.Series(1, table.index, name="(intercept)"), *columns], axis=1)
    names, x, y = x.columns, sparse.csr_array(x.to_numpy(float)), table[target].to_numpy()
    inverse = np.linalg.inv((x.T @ x).toarray())
    params, freedom = inverse @ (x.T @ y), len(y) - len(names)
    squares = np.sum((y - x @ params) ** 2)
    return SimpleNamespace(
        params=pd.Series(params, names),
        bse=np.sqrt(np.diag(inverse) * squares / freedom),
        rsquared=1 - squares / len(y) / y.var(),
        df_resid=freedom,
    )


def assert_matches(model, full, distance=0.1, errors=0.02):
    """The fit is close to the full-data one, and no further than twice what it reports."""
    true = full.distance(column(model))
    assert true <= distance
    assert true <= max(0.01, 2 * model["accuracy"]["distance"])
    assert model["accuracy"]["converged"]
    expected = full.std_errors_of(column(model).index)
    assert set(model["separated"]) == set(expected.index[expected.isna()])
    ratios = column(model, "std_error").astype(float) / expected
    np.testing.assert_allclose(ratios[expected.notna()], 1, rtol=0, atol=errors)


def assert_same_fit(model, other, tolerance=1e-9):
    for key in ("estimate", "std_error"):
        expected = column(other, key).to_dict()
        assert column(model, key).to_dict().keys() == expected.keys()
        for name, value in column(model, key).items():
            assert abs(value - expected[name]) <= tolerance * abs(expected[name]), (key, name)


def assert_same_mixture(model, other, tolerance):
    for key in ("weights", "means", "covariances"):
        np.testing.assert_allclose(model[key], other[key], atol=tolerance, rtol=0)


def random_block(rows, width, seed=0):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.standard_t(4, (rows, width - 1))])
    y = rng.random(rows) < expit(x @ rng.normal(size=width))
    return Block(DesignMatrix.of(x), y.astype(float), rng.integers(1, 4, rows).astype(float))


def numbered(weight):
    """A coreset of itself, whose only column is each row's position."""
    positions = np.arange(len(weight))
    return Coreset(pa.table({"position": positions}), positions.astype(np.uint64), weight, weight)


def exact_hardness(block):
    """μ by linear programming: 1 + the largest total margin whose wrong side sums to at most 1."""
    margins = block.x.dense() * (block.weight * (2 * block.y - 1))[:, None]
    rows, width = margins.shape
    limits = np.block([[-margins, -np.eye(rows)], [np.zeros(width), np.ones(rows)]])
    cost = np.append(-margins.sum(axis=0), np.zeros(rows))
    bounds = [(None, None)] * width + [(0, None)] * rows
    return 1 - linprog(cost, limits, np.append(np.zeros(rows), 1), bounds=bounds).fun
