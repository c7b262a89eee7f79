"""A model of the last N days, from one stored summary a day."""
