"""From graph to passes: align grids, schedule statistics, fuse, add halos, cut tiles."""
