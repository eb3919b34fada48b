rasterflow: 1
name: cva
title: Change vector analysis
description: >
  Treats the change in a pixel's bands as a vector. Its magnitude says how much changed. Its
  direction says what kind: the angle from an equal rise in every band, so 0° is brighter, 180° is
  darker, and 90° is a change of colour alone.
include: [preparation]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  standardize:
    type: boolean
    default: true
    doc: Measure each band of each date in its own standard deviations, so that no calibration is needed.
  threshold:
    type: number
    optional: true
    min: 0
    doc: Change is a magnitude above this. Otsu's method picks one if it is not given.
steps:
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)
  old: comparable(earlier, to=later)
  new: comparable(later, to=earlier)
  start: "standardize ? zscore(old) : old"
  vector: "(standardize ? zscore(new) : new) - start"
  magnitude: magnitude(vector)
  direction: update_mask(degrees(atan2(band_std(vector), band_mean(vector))), magnitude > 0)
  threshold: otsu(magnitude)
  change: change_map(magnitude > threshold)
outputs: [magnitude, direction, threshold, change]
warnings:
  - when: number_of_bands(without_qa(before)) != number_of_bands(without_qa(after))
    message: >
      The images differ in their number of bands, so only their band means were compared.
      Select the bands that both have, if there are any.
  - when: not given(threshold) and separation(magnitude, change) < 0.25 * magnitude(std(start))
    message: >
      The two sides of the automatic threshold barely differ, so the map may show only noise.
      Look at the magnitude, and give threshold=….
report: {images: [earlier, later], score: magnitude, thresholds: [threshold]}
tests:
  - name: brighter, darker and another colour
    inputs:
      before: [[[5, 5, 5, 5]], [[5, 5, 5, 5]]]
      after: [[[5, 8, 2, 8]], [[5, 8, 2, 2]]]
    parameters: {standardize: false}
    expect:
      magnitude: [0, 4.242641, 4.242641, 4.242641]
      direction: [null, 0, 180, 90]
      change: [false, true, true, true]
