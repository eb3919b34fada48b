rasterflow: 1
name: log_ratio
title: Log-ratio
description: >
  The usual method for a pair of radar images, in amplitude or intensity. Speckle multiplies the
  signal, so the logarithm of the ratio of local means has the same noise on dark and on bright
  ground. The images must be on one scale, and not in decibels.
include: [preparation, normalization]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  window: {type: integer, default: 3, min: 1, doc: Width in pixels of the mean that tames speckle; odd.}
  offset:
    type: number
    optional: true
    min: 0
    doc: Added to both images, to steady dark pixels. It is 1% of their mean if it is not given.
  threshold:
    type: number
    optional: true
    min: 0
    doc: Change is a magnitude above this. Otsu's method picks one if it is not given.
steps:
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)
  old: comparable(earlier, to=later)
  new: normalized(comparable(later, to=earlier), to=old)
  offset: abs(mean(old) + mean(new)) / 200
  old_level: focal_mean(old, window=window) + offset
  new_level: focal_mean(new, window=window) + offset
  log_ratio: log(update_mask(new_level / old_level, old_level > 0))
  magnitude: magnitude(log_ratio)
  threshold: otsu(magnitude)
  change: change_map(magnitude > threshold)
outputs: [log_ratio, magnitude, threshold, change]
warnings:
  - when: number_of_bands(without_qa(before)) != number_of_bands(without_qa(after))
    message: >
      The images differ in their number of bands, so only their band means were compared.
      Select the bands that both have, if there are any.
  - when: mean(band_min(stack(old, new)) < 0) > 0.01
    message: >
      Over 1% of the pixels are negative, and a ratio needs amounts that start from zero.
      Convert decibels with 10 ** (x / 10), or use the `difference` recipe.
  - when: not given(threshold) and separation(magnitude, change) < 0.05
    message: >
      The two sides of the automatic threshold barely differ, so the map may show only noise.
      Look at the magnitude, and give threshold=….
report: {images: [earlier, later], score: magnitude, thresholds: [threshold]}
tests:
  - name: halving and doubling are alike
    inputs:
      before: [[10, 10, 10]]
      after: [[10, 20, 5]]
    parameters: {window: 1, offset: 0}
    expect:
      log_ratio: [0, 0.693147, -0.693147]
      change: [false, true, true]
