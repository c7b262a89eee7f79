"""The distributions of a target, one a file. This code runs on executors."""
