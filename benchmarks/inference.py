"""Statistics, errors, elastic nets and the choice of a penalty on real tables, beside peers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.datasets import DATA, TASKS
from benchmarks.families import Full, indicators, robust
from benchmarks.harness import CACHE, has_data, print_table, timed_fit, written
from benchmarks.penalised import Net, folds_of
from coresets import api

SEEDS = range(3)
_POLICY = ["Area", "VehPower", "VehAge", "DrivAge", "BonusMalus", "VehBrand", "VehGas", "Density"]


class Problem(NamedTuple):
    name: str
    model: str
    table: pd.DataFrame
    target: str
    features: list[str]
    exposure: str | None = None
    cluster: str | None = None

    def source(self) -> Path:
        return written("inference", self.table)

    def fit(self, source: Any, **more: Any) -> Any:
        roles = {"target": self.target, "features": self.features, "exposure": self.exposure}
        return api.fit(self.model, source, **roles | more, engine="inline")

    def full(self, features: list[str], **errors: Any) -> Full:
        more = {"exposure": self.table[self.exposure]} if self.exposure else {}
        x, y = indicators(self.table[features]), self.table[self.target]
        return Full.of(self.model, x, y, errors=errors, **more)

    def net(self) -> Net:
        exposure = self.table[self.exposure] if self.exposure else 1
        return Net.of(
            self.model, indicators(self.table[self.features]), self.table[self.target], exposure
        )


def _flights() -> Iterator[Problem]:
    table = TASKS["Flights"].table(CACHE).dropna(subset="arr_delay")
    table = table.assign(
        late=(table.arr_delay > 15).astype(int), month=table.month.map("m{:02}".format)
    )
    features = ["hour", "distance", "month", "origin", "carrier"]
    yield Problem("Flights", "logistic", table, "late", features, cluster="tailnum")
    yield Problem("Flights", "linear", table, "arr_delay", features, cluster="tailnum")


def _motor(with_amounts: bool = False) -> Iterator[Problem]:
    """A town is known by its region and its density."""
    if not has_data("fremtpl2_freq.parquet"):
        return
    table, features = pd.read_parquet(DATA / "fremtpl2_freq.parquet"), [*_POLICY, "Region"]
    table["town"] = table.Region.astype(str) + " " + table.Density.astype(str)
    yield Problem("Motor", "poisson", table, "ClaimNb", features, "Exposure", "town")
    if with_amounts:
        claims = pd.read_parquet(DATA / "fremtpl2_sev.parquet").astype({"IDpol": int})
        yield Problem("Motor", "gamma", claims.merge(table), "ClaimAmount", features, None, "town")
        paid = table.join(claims.groupby("IDpol").sum(), on="IDpol").fillna({"ClaimAmount": 0})
        yield Problem("Motor", "tweedie", paid, "ClaimAmount", features, "Exposure", "town")


def _kdd() -> Iterator[Problem]:
    if has_data(TASKS["KDD"].file):
        table = TASKS["KDD"].table(CACHE)
        features = list(table.columns.drop("label"))
        yield Problem(
            "KDD", "logistic", table.assign(label=(table.label == "normal") * 1), "label", features
        )


def errors() -> None:
    header = [
        "Data",
        "Model",
        "Errors",
        "Clusters",
        "Scans",
        "Statistics",
        "Standard errors",
        "Terms",
    ]
    rows = (row for problem in (*_flights(), *_motor(True)) for row in _errors(problem))
    print_table(f"The most % off statsmodels, in {len(SEEDS)} seeds", header, rows)


def _errors(problem: Problem) -> Iterator[list[object]]:
    source, clusters = problem.source(), problem.table[problem.cluster]
    kinds = (
        ({}, {}),
        ({"errors": "robust"}, robust()),
        ({"cluster": problem.cluster}, robust(clusters)),
    )
    for ours, theirs in kinds:
        full = problem.full(problem.features, **theirs)
        fits = [problem.fit(source, seed=seed, **ours) for seed in SEEDS]
        records, expected = [fit.to_dict() for fit in fits], full.statistics()
        walds = {term: full.wald(term).statistic for term in problem.features}
        yield [
            problem.name,
            problem.model,
            records[0]["errors"],
            f"{records[0]['clusters']:,}" if "clusters" in records[0] else "",
            max(record["scans"] for record in records),
            _most_off((r["statistics"][key], expected[key]) for r in records for key in expected),
            100 * max(map(full.error_gap, fits)),
            _most_off(
                (r["terms"][term]["statistic"], walds[term]) for r in records for term in walds
            ),
        ]


def _most_off(pairs: Iterator[tuple[float, float]]) -> float:
    return 100 * max(abs(float(ours / theirs) - 1) for ours, theirs in pairs)


def nets() -> None:
    header = ["Data", "Model", "l1", "l2", "Scans", "Distance", "glum's zeros", "Zeros that differ"]
    rows = (row for problem in (*_flights(), *_motor(), *_kdd()) for row in _nets(problem))
    print_table("Elastic nets beside glum's", [*header, "The largest, in standard errors"], rows)


def _nets(problem: Problem) -> Iterator[list[object]]:
    source, net = problem.source(), problem.net()
    for l1, l2 in net.target_deviation * np.array([(1e-4, 1e-4), (1e-3, 0), (3e-3, 1e-2)]):
        fit = problem.fit(source, l1=l1, l2=l2)
        yield [
            problem.name,
            problem.model,
            l1,
            l2,
            fit.to_dict()["scans"],
            *net.compared(fit, l1, l2),
        ]


def choice() -> None:
    header = ["Data", "Model", "Path", "Scans, plain and auto", "Chosen", "Best"]
    header += ["True loss above the best", "Curve off at the choice", "Curve off at worst"]
    rows = (row for problem in (*_flights(), *_motor(), *_kdd()) for row in _choice(problem))
    print_table("Five folds beside 100 refits to all their rows, in standard errors", header, rows)


def _choice(problem: Problem) -> Iterator[list[object]]:
    source, net, count = problem.source(), problem.net(), len(problem.table)
    folds = folds_of(
        problem.model, source, count, 5, target=problem.target, features=problem.features[:1]
    )
    plain = problem.fit(source).to_dict()["scans"]
    for name in ("l1", "l2"):
        record = problem.fit(source, **{name: "auto"}).to_dict()
        true, trials = net.held_out(folds, record["selection"]), pd.DataFrame(record["selection"])
        place = trials.chosen.argmax()
        off = np.abs(trials.held_out_loss - true) / trials.std_error
        yield [
            problem.name,
            problem.model,
            name,
            f"{plain} and {record['scans']}",
            *trials[name][[place, true.argmin()]],
            (true[place] - true.min()) / trials.std_error[place],
            off[place],
            off.max(),
        ]


def smaller() -> None:
    header = ["Data", "Model", "Left out", "Its Wald χ²", "Distance reported", "True distance"]
    rows = (row for problem in (next(_flights()), *_motor()) for row in _smaller(problem))
    print_table("A feature left out of a stored fit, with no scan", header, rows)


def _smaller(problem: Problem) -> Iterator[list[object]]:
    whole = problem.fit(problem.source())
    terms = whole.to_dict()["terms"]
    ordered = sorted(terms, key=lambda term: terms[term]["statistic"])
    for term in (ordered[0], ordered[len(ordered) // 2], ordered[-1]):
        fit = problem.fit(whole, exclude=term, scans=1)
        full = problem.full([name for name in problem.features if name != term])
        reported, statistic = (
            fit.to_dict()["accuracy"]["distance"],
            f"{terms[term]['statistic']:,.0f}",
        )
        yield [problem.name, problem.model, term, statistic, reported, full.distance(fit)]


def many_clusters() -> None:
    """A linear fit on Spark, whose clusters are strewn over all its files."""
    rng, rows, count = np.random.default_rng(0), 4_000_000, 1_000_000
    header, results = ["Numbers", "Clusters", "Scans", "Seconds", "Largest Python process, MB"], []
    for width in (10, 50):
        codes = rng.permutation(rows) % count
        table = pd.DataFrame(rng.standard_normal((rows, width), np.float32)).add_prefix("x")
        table["x0"] += rng.standard_normal(count, np.float32)[codes]
        y = table.x0 + rng.standard_normal(count)[codes] + rng.standard_normal(rows)
        source = written("inference", table.assign(y=y, id=np.char.add("c", codes.astype(str))), 8)
        run = timed_fit("linear", source, "--target=y", "--cluster=id")
        full = Full.of("linear", indicators(table), y, errors=robust(pd.Series(codes)))
        found = f"{run.result['clusters']:,}", run.passes, run.seconds, round(run.python_mb)
        results.append([width, *found, 100 * full.error_gap(api.load(CACHE / "fit"))])
    print_table(f"Clustered errors of {rows:,} rows", [*header, "% off statsmodels"], results)
