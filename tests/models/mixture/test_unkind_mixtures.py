"""Mixtures that a plain search gets wrong. The oracle is what each table was made from."""

import numpy as np
import pandas as pd
import pytest
from sklearn.mixture import GaussianMixture as Peer

from coresets import fit
from coresets.sklearn import GaussianMixture

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def planted(means, sizes, spread=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.repeat(np.array(means, float), sizes, axis=0))
    return pd.DataFrame(x + spread * rng.standard_normal(x.shape)).add_prefix("x")


def has_all(found, means, sizes, spread=1):
    """Each true component has one of its place and size."""
    nearest = [np.linalg.norm(found.means - mean, axis=1).argmin() for mean in means]
    is_placed = np.abs(found.means[nearest] - means).max() < 0.7 * spread
    return is_placed and np.allclose(found.weights[nearest] * sum(sizes), sizes, rtol=0.15)


def seeds_that_hold(table, count, holds, **options):
    return sum(holds(fit("gmm", table, components=count, seed=s, **options)) for s in range(10))


@pytest.mark.parametrize("code", [-999, 2**31 - 1])
def test_a_sentinel_code_gets_one_component_and_spoils_no_other(code):
    means, sizes = [[0, 0], [6, 0], [12, 0], [code, 0]], [1000, 1000, 1000, 30]
    table = planted(means, sizes)
    table.loc[(table.x0 - code).abs() < 10, "x0"] = code
    assert seeds_that_hold(table, 4, lambda found: has_all(found, means, sizes)) >= 9


def test_the_floor_follows_tight_sites_that_lie_far_apart():
    means = [[52.52, 13.405], [52.524, 13.39], [-33.87, 151.21], [19.43, -99.13]]
    table = planted(means, [750] * 4, spread=0.001)

    def holds(found):
        spreads = np.sqrt(np.einsum("kjj->kj", found.covariances))
        return has_all(found, means, [750] * 4, 0.001) and np.allclose(spreads, 0.001, rtol=0.1)

    assert seeds_that_hold(table, 4, holds) >= 9
    assert holds(GaussianMixture(4).fit(table).fit_)


def test_tiny_far_clusters_are_all_found():
    means = np.vstack([np.zeros(10), np.diag([5, 10, 10, 10, 0, 0, 0, 0, 0, 0])[:4]])
    sizes = [300_000, 199_400, 300, 200, 100]
    assert seeds_that_hold(planted(means, sizes), 5, lambda f: has_all(f, means, sizes)) >= 9


def test_much_overlap_gives_the_true_share_or_a_warning_with_the_remedy():
    def holds(found):
        model = found.to_dict()
        if model["accuracy"]["converged"]:
            return abs(found.weights[1] - 0.2) < 0.05
        return "not settled" in model["warnings"][0] and "--size" in model["warnings"][0]

    table = planted([[0, 0, 0], [1.5, 0, 0]], [800_000, 200_000])
    assert seeds_that_hold(table, 2, holds) == 10


@pytest.mark.parametrize("copies", [1, 30])
def test_a_settled_fit_is_as_close_in_all_however_many_rows_there_are(copies):
    table = planted([[0, 0], [3, 0]], [35_000, 15_000])
    peer = Peer(2, tol=1e-12, max_iter=3000, reg_covar=0, random_state=0).fit(table)
    # Now and then a draw does not settle within the scans allowed, and says so.
    fits = (fit("gmm", pd.concat([table] * copies), components=2, seed=seed) for seed in range(4))
    found = next(found for found in fits if not found.to_dict()["warnings"])
    gap = copies * (peer.score_samples(table).sum() - found.log_density(table).sum())
    assert found.to_dict()["accuracy"]["converged"]
    assert gap < 1


def test_too_few_scans_leave_a_warning_and_a_true_figure():
    table = planted([[0, 0], [3, 0]], [140_000, 60_000])
    best = fit("gmm", table, components=2).to_dict()["accuracy"]["log_likelihood"]
    model = fit("gmm", table, components=2, scans=2).to_dict()
    accuracy = model["accuracy"]
    assert accuracy["gap"] == pytest.approx(
        len(table) * (best - accuracy["log_likelihood"]), rel=0.3
    )
    assert "not settled" in model["warnings"][0]
