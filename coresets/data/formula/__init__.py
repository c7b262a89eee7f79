"""Model formulas: their text, the columns that they compute, and the schema that they make."""
