"""Delimited text and LIBSVM: from bytes in any encoding to columns."""
