"""From text to graph, with errors that point into the text."""
