"""What a model has to give, a fit as a value, and its files. It names no model."""

from coresets import former

former.install()  # A pickle names the fit's class first, which was in this package.
