"""Summaries and fits as Python objects. docs/python.md lists what is public."""
