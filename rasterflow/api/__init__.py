"""The Python interface, and the jobs that it shares with recipes and the command line."""
