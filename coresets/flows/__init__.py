"""Which scans a fit makes, and what becomes of their results."""
