"""Algorithms and reducers that several families share. They declare no operator."""
