"""What the charts draw, read back from their pixels, against what the data say."""

import pickle
import re
from xml.etree.ElementTree import fromstring

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.metrics import roc_auc_score

import coresets
from coresets.errors import files_named
from coresets.report.store import store_page
from coresets.store.nightly import Ledger
from tests.tables import homes, people, policies, shops, write_parts


def chart(fit, title):
    return next(own for section in fit._pictures() for own in section if own.title == title)


def drawn(plot, tag="polyline"):
    """Each solid curve or band, as x and y in the data's units."""
    shapes = fromstring(plot.__html__()).find("svg").iter(tag)
    for shape in (own for own in shapes if "stroke-dasharray" not in own.attrib):
        pixels = np.array([pair.split(",") for pair in shape.get("points").split()], float).T
        yield [
            axis.low + (own - axis.start) / (axis.stop - axis.start) * (axis.high - axis.low)
            for axis, own in zip((plot.x, plot.y), pixels, strict=True)
        ]


def near(plot, values):
    """To within a pixel."""
    return pytest.approx(np.asarray(values), abs=(plot.y.high - plot.y.low) / 200)


@pytest.mark.parametrize("term", ["area", "bs(area, df=4)", "log(area) + I(area**2)"])
def test_an_effect_curve_is_the_change_in_the_prediction(term):
    table = homes(3000)
    fit = coresets.fit("linear", table, formula=f"y ~ ({term}) * city + age")
    plot = chart(fit, "Effect of area")
    assert [name for name, _ in plot.legend] == [f"city={c}" for c in sorted(set(table.city))]
    middle = float(re.search(r"area = (\d+)", plot.caption)[1])
    assert middle == table.area.median()
    for city, (area, effect) in zip(sorted(set(table.city)), drawn(plot), strict=True):
        means = fit.predict({"area": [*area, middle], "city": [city] * 51, "age": [30] * 51})
        assert effect == near(plot, means[:-1] - means[-1])


def test_a_band_has_the_standard_errors_of_statsmodels():
    table = people(3000)
    fit = coresets.fit("logistic", table, formula="y ~ age + member")
    theirs = smf.logit("y ~ age + member", table).fit(disp=0)
    plot = chart(fit, "Effect of age")
    [(age, outline)] = drawn(plot, "polygon")
    moves = age[:50] - table.age.median()
    reach = 1.96 * theirs.bse["age"] * np.abs(moves)
    assert outline[:50] == near(plot, theirs.params["age"] * moves - reach)
    assert outline[:49:-1] == near(plot, theirs.params["age"] * moves + reach)


def test_each_class_has_its_own_curve():
    fit = coresets.fit("multinomial", policies(2000), formula="cover ~ age + member")
    plot = chart(fit, "Effect of age")
    for slope, (age, effect) in zip(fit.estimates[:, 1], drawn(plot), strict=True):
        assert effect - effect[0] == near(plot, slope * (age - age[0]))


@pytest.mark.parametrize(("size", "error"), [(20_000, 0.0005), (4000, 0.02)])
def test_the_area_under_the_curve_is_that_of_all_rows(size, error):
    table = people(20_000).assign(w=np.resize([1, 4], 20_000), age=lambda t: t.age // 20)
    fit = coresets.fit("logistic", table, target="y", exclude="income", weight="w", size=size)
    area = float(re.search(r"curve is ([\d.]+\d)", chart(fit, "ROC curve").caption)[1])
    assert area == pytest.approx(
        roc_auc_score(table.y, fit.predict(table), sample_weight=table.w), abs=error
    )


def test_the_residuals_of_an_exact_fit_show_a_missing_square(tmp_path):
    x = np.sort(np.random.default_rng(0).uniform(0, 1, 30_000))
    table = homes(30_000).assign(x=x, y=x**2)[["x", "y"]]
    fit = coresets.fit("linear", write_parts(table, tmp_path / "rows", 3), target="y")
    predicted, means = next(drawn(chart(fit, "Residuals")))
    at = (predicted - fit.estimates[0]) / fit.estimates[1]
    assert means == pytest.approx(at**2 - predicted, abs=0.005)

    fit.save(tmp_path / "fit")
    assert not (tmp_path / "fit" / "summary.parquet").exists()
    assert not coresets.load(tmp_path / "fit")._pictures().of_quality


def test_a_formula_without_a_value_between_its_rows_still_has_a_report():
    table = homes(400).assign(x=np.resize([-3, -2, 2, 4], 400))
    fit = coresets.fit("linear", table, formula="y ~ sqrt(x**2 - 1) + age")
    assert [own.title for own in fit._pictures().of_answer] == [
        "Effect of age",
        "Effect of other numbers",
    ]


def test_files_of_one_name_are_told_apart_and_many_are_counted():
    paths = [f"/events/day={day}/part.csv" for day in range(1, 8)]
    assert files_named(paths[:1]) == "'part.csv'"
    assert files_named(paths[:2]) == "'day=1/part.csv', 'day=2/part.csv'"
    assert files_named(paths) == "7 files, from 'day=1/part.csv' to 'day=7/part.csv'"


def test_a_number_after_an_absorbed_category_has_its_own_band():
    table = shops(20_000)[["store", "price", "spent"]]
    fit = coresets.fit("linear", table, target="spent")
    plot = chart(fit, "Effect of price")
    [(price, outline)] = drawn(plot, "polygon")
    reach = 1.96 * fit.std_errors[-1] * (price[49] - table.price.median())
    assert (outline[50] - outline[49]) / 2 == pytest.approx(reach, rel=0.1)


DAYS = pd.date_range("2026-01-01", periods=600, freq="7h")
ODD = {
    "vast and tiny numbers": ("y ~ I(area * 1e80) + I(age * 1e-80)", {}),
    "a far centre": ("y ~ I(1e12 + age)", {}),
    "no slope": ("y ~ age + city", {"l1": 1e6}),
    "a constant": ("y ~ I(0 * age) * city + garden", {"prior": "normal"}),
    "no intercept": ("y ~ age + area - 1", {}),
    "dates": ("y ~ bs(hour(day), df=4) + C(weekday(day)):age", {}),
    "gaps": ("y ~ bs(gappy, df=4) * city + gappy", {"missing": "keep", "prior": "normal"}),
    "three ways": ("y ~ age * area * city + I(city == 'Oslo'):gappy", {"prior": "normal"}),
    "crossed levels": ("y ~ age : city : C(garden) + log(area)", {}),
    "a sketch": ("y ~ bs(area, df=4) * age", {"method": "countsketch", "size": 256}),
}


@pytest.mark.parametrize(("formula", "options"), ODD.values(), ids=ODD)
def test_an_odd_fit_has_a_report_with_and_without_its_rows(formula, options):
    table = homes(600).assign(day=DAYS, gappy=lambda t: t.age.where(t.index % 7 > 0))
    fit = coresets.fit("linear", table, formula=formula, **options)
    for own in (fit, pickle.loads(pickle.dumps(fit)), fit.without_rows()):
        page = own._report().decode()
        assert "Effect of" in page
        assert not re.search(r"[\s\",(](nan|-?inf)[\s\",)]", page)


def test_rounding_error_in_a_nights_distance_is_not_drawn_as_a_leap():
    night = {"drift": {"loss": {}, "rows": {}}, "outcome": "published"}
    records = [
        night | {"date": day, "accuracy": {"distance": distance}}
        for day, distance in [("2024-01-01", 1e-15), ("2024-01-02", 1e-11)]
    ]
    page = store_page([{"days": {}, "version": "v", **own} for own in records], Ledger(), None)
    first, second = fromstring(re.search(b"<svg.*</svg>", page)[0]).iter("circle")
    assert first.get("cy") == second.get("cy")
