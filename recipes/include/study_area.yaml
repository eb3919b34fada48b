rasterflow: 1
name: study_area
title: A study area and a smallest patch
description: Keeps a recipe to an area, and drops small patches from its map.
inputs:
  area: {type: image, optional: true, doc: "Polygons to keep to, or a raster that is not 0 there. Statistics and thresholds then cover only that."}
parameters:
  min_area: {type: number, optional: true, min: 0, doc: Patches of change under this many hectares are dropped.}
defs: |
  # `x` masked outside `area`, if that is given.
  def studied(x) = given(area) ? clip(x, area, outside=0) : x

  # `mask` as a recipe's `change`: inside `area`, and without the patches under `min_area`.
  def change_map(mask) = (
    given(min_area) && min_area > 0 ? shape_filter(studied(mask), min_area=min_area) : studied(mask))
