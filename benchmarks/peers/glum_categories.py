"""glum on pandas' categories: ``glum_categories.py FAMILY INPUT SCALE SOLVER TOLERANCE OUT``.

The target is ``y``. A finite scale gives the ridge penalty that equals a normal prior on levels.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from glum import GeneralizedLinearRegressor

family, source, prior_scale, solver, tolerance, out = sys.argv[1:]
schema = pq.ParquetDataset(source).schema
texts = [column.name for column in schema if not pa.types.is_floating(column.type)]
table = pq.read_table(source, read_dictionary=texts).to_pandas(self_destruct=True)
for name in texts:
    table[name] = table[name].cat.reorder_categories(sorted(table[name].cat.categories))
y = table.pop("y").to_numpy()

model = GeneralizedLinearRegressor(
    family=family,
    alpha=1 / float(prior_scale) ** 2 / len(y),
    l1_ratio=0,
    solver=solver,
    gradient_tol=float(tolerance),
    max_iter=10_000,
    drop_first=True,
    categorical_format="{name}={category}",
).fit(table, y)
values = np.append(model.intercept_, model.coef_).tolist()
estimates = dict(zip(["(intercept)", *model.feature_names_], values, strict=True))
Path(out).write_text(json.dumps({"estimates": estimates, "iterations": int(model.n_iter_)}))
