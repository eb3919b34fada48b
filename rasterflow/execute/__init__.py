"""From passes to tiles, on threads or Dask, with what is kept between passes spilled to disk."""
