"""What a model has to give, a fit as a value, and its files. It names no model."""

import sys

from coresets.former import Finder

sys.meta_path.append(Finder())  # An old pickle names the fit's class first, which was in here.
