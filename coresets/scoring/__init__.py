"""A fitted model on other rows: predictions and exact metrics."""
