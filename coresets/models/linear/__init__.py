"""Linear regression, from the scan to ``model.json``."""
