"""The scanner, the kinds of scan, and the summaries of tables that they make."""
