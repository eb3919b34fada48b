"""The lazy operator graph: grids, types, nodes, the kinds of operator, and the registry."""
