"""Each kind of report, with hostile names, in a real browser."""

import os
import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from tests.tables import blobs, homes, people, policies, visits, write_parts

SCRIPT = "</title></text></svg><script>document.title='run'</script>"
IMAGE = '"><img src=//127.0.0.1:9/a onerror=alert(1)>{{7*7}}'
STYLE = "</style><link rel=stylesheet href=http://127.0.0.1:9/b>\x1b[2J"


def hostile(table):
    table = table.set_axis([SCRIPT, STYLE, *table.columns[2:]], axis=1)
    return table.replace({"Oslo": IMAGE})


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("No browser: install Chromium, or set CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser):
    def check(path, *titles, more_before=False):
        # Without the page's own policy, so that escaping alone has to hold.
        page, events = browser.new_page(bypass_csp=True, offline=True), []
        page.on("request", lambda request: events.append(request.url))
        for kind in ("dialog", "pageerror", "console"):
            page.on(kind, lambda event: events.append(str(event)))
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        assert page.locator("script, img, link[rel=stylesheet]").count() == 0
        found = [
            title.partition(" of ")[0].partition(" by ")[0]
            for title in page.locator("h3").all_inner_texts()
        ]
        assert list(dict.fromkeys(found))[-len(titles) if more_before else 0 :] == list(titles)
        assert all(svg.bounding_box()["height"] > 50 for svg in page.locator("svg").all())
        text = page.inner_text("body")
        assert SCRIPT in text
        assert "\x1b" not in page.content()
        page.screenshot(path=path.parents[1] / "report.png", full_page=True)
        page.close()
        return text

    return check


def test_logistic(coresets, opened):
    table = hostile(people(3000))
    table.iloc[:7, 1] = np.nan
    fit = coresets.folder_of(
        "fit", "logistic", table, target="y", posterior="mcmc", draws=300, size=500
    )
    text = opened(fit / "report.html", "ROC curve", "Calibration", "Effect", "Posterior", "Chains")
    assert all(part in text for part in (f"city={IMAGE}", "Dropped: 7", "(measured)"))


@pytest.mark.parametrize("method", ["qr", "countsketch", "leverage"])
def test_linear(coresets, opened, method):
    fit = coresets.folder_of("fit", "linear", hostile(homes(500)), target=SCRIPT, method=method)
    titles = ["Calibration", "Residuals"] * (method != "countsketch") + ["Effect"]
    assert "R²" in opened(fit / "report.html", *titles)


@pytest.mark.parametrize("width", [1, 2, 3])
def test_mixture(coresets, opened, width):
    table = hostile(blobs(900)[0]).iloc[:, :width]
    fit = coresets.folder_of("fit", "gmm", table, components="1..3", restarts=1)
    assert "Log-likelihood" in opened(fit / "report.html", "Number", "Components")


def test_counts_under_a_chosen_penalty(coresets, opened):
    table = hostile(policies(1500))
    options = {"target": "claims", "exposure": "years", "exclude": "c[ov]*,paid,quotes,sales"}
    fit = coresets.folder_of("fit", "poisson", table, l1="auto", **options)
    titles = "Lift", "Calibration", "Residuals", "Penalties", "Effect"
    assert "95% band" not in opened(fit / "report.html", *titles)


def test_classes(coresets, opened):
    fit = coresets.folder_of("fit", "multinomial", hostile(people(1500)), target="city")
    assert f"{IMAGE}: 0." in opened(fit / "report.html", "ROC curve", "Calibration", "Effect")


def test_the_labels_of_components_that_share_a_centre_stay_apart(coresets, browser):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.standard_normal((3000, 2)) * rng.choice([1, 3, 9], (3000, 1)))
    rows.iloc[0] = 1e6
    fit = coresets.folder_of("fit", "gmm", rows.add_prefix("x"), components=4)
    page = browser.new_page()
    page.goto((fit / "report.html").as_uri())
    labels = [label.bounding_box() for label in page.locator("svg svg text").all()]
    assert len(labels) >= 3
    for a, b in combinations(labels, 2):
        assert abs(a["x"] - b["x"]) >= a["width"] or abs(a["y"] - b["y"]) >= a["height"] - 1
    ticks = [
        text.replace(",", "") for text in page.locator("figure > svg > text").all_text_contents()
    ]
    assert max(abs(float(tick)) for tick in ticks if not tick.startswith("x")) < 50


def test_network(coresets, opened):
    fit = coresets.folder_of("fit", "network", hostile(visits(900)), family="mixed")
    assert "significant" in opened(fit / "report.html", "Variance explained", "Graph")


def test_nightly_store(coresets, opened, tmp_path):
    (tmp_path / "job.toml").write_text(
        'model = "logistic"\ntarget = "y"\ninput = "{date}"\nstore = "store"\n'
        "window_days = 3\nmax_row_change = 0.5\n"
    )
    for day, rows in enumerate([1500, 1800, 1650, 150], 1):
        write_parts(hostile(people(rows, seed=day)), tmp_path / f"2026-03-0{day}")
        coresets("nightly", tmp_path / "job.toml", date=f"2026-03-0{day}")
    text = opened(tmp_path / "store" / "report.html", "Rows", "Drift", more_before=True)
    _, verdict, reason = [line for line in text.splitlines() if line][:3]
    assert verdict.startswith("Night of 2026-03-04: Held back")
    assert "2026-03-04 has 150 rows" in reason
    assert "--admit 2026-03-04" in text
    assert "2026-03-04\tset aside" in text
    assert text.partition("Coefficients over time")[2].partition("History")[0].count("03-01") > 3
    assert text.count("published") >= 3
    assert text.count("\theld") >= 1
    assert len(list(tmp_path.glob("store/versions/*/report.html"))) == 4
