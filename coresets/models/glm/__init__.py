"""Logistic regression, from the first scan to ``model.json``."""
