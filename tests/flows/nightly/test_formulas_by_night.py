"""What a formula settles on the first night holds on later ones."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from coresets import load
from tests.tables import policies


def test_a_trend_a_scaling_and_gaps_keep_their_meaning_as_the_window_moves(job):
    formula = "cost ~ 0 + cover*scale(age) + sold"
    job.config |= {"model": "linear", "target": None, "formula": formula, "missing": "keep"}
    job.config |= {"method": "qr", "size": None}
    for day in range(5):
        table = policies(1000, day).assign(sold=pd.Timestamp(2026, 1, 1 + day), number=day)
        job.write(day, table.assign(age=table.age.mask(np.arange(1000) < 100 * day)))
    job.run(2)
    job.run(4)
    first, rows = job.rows(0, 1, 2).age, job.rows(2, 3, 4)
    rows = rows.assign(z=((rows.age - first.mean()) / first.std()).fillna(0), gap=rows.age.isna())
    theirs = smf.ols("cost ~ 0 + cover*(z + gap) + number", rows).fit()
    ours = load(job.store)
    assert_allclose(ours.table().estimate[["scale(age)", "sold"]], theirs.params[["z", "number"]])
    assert_allclose(ours.predict(rows), theirs.predict())
