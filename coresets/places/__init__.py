"""Addresses, and the file systems behind them."""
