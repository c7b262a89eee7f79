"""Predictions and metrics, for each kind of target. This code runs on executors."""
