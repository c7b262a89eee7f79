"""A folder for each model, and the one table of them in ``catalogue``."""
