"""What the regressions share: coefficients, priors, and their text and pictures."""
