"""The command line: the only part that prints, or sets process-wide state."""
