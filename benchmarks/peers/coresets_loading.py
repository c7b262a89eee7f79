"""Time ``coresets.load`` and a first prediction. Arguments: the row, the result, and the fit."""

import json
import sys
import time
from pathlib import Path

import pandas as pd

from coresets import load

row, start = pd.read_parquet(sys.argv[1]), time.perf_counter()
load(sys.argv[3]).predict(row)
Path(sys.argv[2]).write_text(json.dumps({"seconds": time.perf_counter() - start}))
