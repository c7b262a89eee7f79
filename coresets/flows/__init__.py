"""What a command does: fit, summarize, merge, stream and run a night. It names no model."""
