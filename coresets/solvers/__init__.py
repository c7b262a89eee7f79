"""Newton's method, corrections, priors and samplers, for any loss with two derivatives."""
