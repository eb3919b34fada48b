rasterflow: 1
name: index_diff
title: Index differencing
description: >
  Subtracts a normalised difference index of the earlier image from that of the later: NDVI, unless
  other bands are named. Use `second=swir2` for burns (NBR), or `first=green second=nir` for water
  (NDWI). It expects reflectance, and converts a sensor product; give
  `normalize=true` for uncalibrated numbers.
include: [preparation, normalization]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  first: {type: string, default: nir, doc: The band that raises the index.}
  second: {type: string, default: red, doc: The band that lowers it.}
  threshold:
    type: number
    optional: true
    min: 0
    max: 2
    doc: Change is a rise or fall of more than this. Otsu's method picks one if it is not given.
defs: |
  def two_bands(x) = rename(reflectance(x[[first, second]], skip_plain=true), "first", "second")
  def index(x) = normalized_difference(x[0], x[1])
steps:
  earlier: two_bands(before)
  later: registered(two_bands(after), to=earlier)
  # The other bands are read only to find clouds, so a product needs no files for them.
  old: in_sight_as_registered(mask_like(earlier, earlier, later), before, after, to=earlier, like=two_bands(after))
  new: normalized(mask_like(later, old), to=old)
  difference: index(new) - index(old)
  threshold: otsu(abs(difference))
  low: -threshold
  change: change_map(abs(difference) > threshold)
outputs: [difference, threshold, change]
warnings:
  - when: not given(threshold) and separation(abs(difference), change) < 0.05
    message: >
      The two sides of the automatic threshold barely differ, so the map may show only noise.
      Look at the difference, and give threshold=….
report: {images: [earlier, later], score: difference, thresholds: [low, threshold]}
tests:
  - name: loss and gain are change, and shade is not
    inputs:
      before: {red: [[10, 10, 30]], nir: [[30, 30, 30]]}
      after: {nir: [[15, 20, 30]], red: [[5, 20, 10]]}
    expect:
      difference: [0, -0.5, 0.5]
      change: [false, true, true]
