rasterflow: 1
name: ratio
title: Image ratioing
description: >
  Divides the later image by the earlier, so that a change counts alike on dark and on bright
  ground. Halving and doubling both give a departure of 0.5. The images must be on one scale.
include: [preparation, normalization]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  offset:
    type: number
    optional: true
    min: 0
    doc: Added to both images, to steady dark pixels. It is 1% of their mean if it is not given.
  threshold:
    type: number
    optional: true
    min: 0
    max: 1
    doc: Change is a departure above this. Otsu's method picks one if it is not given.
steps:
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)
  old: comparable(earlier, to=later)
  new: normalized(comparable(later, to=earlier), to=old)
  offset: abs(mean(old) + mean(new)) / 200
  ratio: update_mask((new + offset) / (old + offset), min(old, new) + offset > 0)
  departure: band_mean(1 - min(ratio, 1 / ratio))
  threshold: otsu(departure)
  change: change_map(departure > threshold)
outputs: [ratio, departure, threshold, change]
warnings:
  - when: number_of_bands(without_qa(before)) != number_of_bands(without_qa(after))
    message: >
      The images differ in their number of bands, so only their band means were compared.
      Select the bands that both have, if there are any.
  - when: mean(band_min(stack(old, new)) < 0) > 0.01
    message: >
      Over 1% of the pixels are negative, and a ratio needs amounts that start from zero.
      Convert decibels with 10 ** (x / 10), or use the `difference` recipe.
  - when: not given(threshold) and separation(departure, change) < 0.05
    message: >
      The two sides of the automatic threshold barely differ, so the map may show only noise.
      Look at the departure, and give threshold=….
report: {images: [earlier, later], score: departure, thresholds: [threshold]}
tests:
  - name: halving and doubling are alike
    inputs:
      before: [[10, 10, 10, 0]]
      after: [[10, 20, 5, 5]]
    parameters: {offset: 0}
    expect:
      ratio: [1, 2, 0.5, null]
      departure: [0, 0.5, 0.5, null]
      change: [false, true, true, null]
