"""Regression by any loss with two derivatives, of which the logistic one is offered."""
