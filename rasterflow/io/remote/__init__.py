"""Bytes from a server: many requests at once, and none twice."""
