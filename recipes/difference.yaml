rasterflow: 1
name: difference
title: Image differencing
description: >
  Subtracts the earlier image from the later, and marks pixels whose bands have moved far. Plain
  differencing needs images on one radiometric scale; `normalize=true` puts them on one.
include: [preparation, normalization]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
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
  difference: new - old
  magnitude: magnitude(difference)
  threshold: otsu(magnitude)
  change: change_map(magnitude > threshold)
outputs: [difference, magnitude, threshold, change]
warnings:
  - when: number_of_bands(without_qa(before)) != number_of_bands(without_qa(after))
    message: >
      The images differ in their number of bands, so only their band means were compared.
      Select the bands that both have, if there are any.
  - when: not given(threshold) and separation(magnitude, change) < 0.25 * magnitude(std(old))
    message: >
      The two sides of the automatic threshold barely differ, so the map may show only noise.
      Look at the magnitude, and give threshold=….
report: {images: [earlier, later], score: magnitude, thresholds: [threshold]}
tests:
  - name: the magnitude is taken over all bands
    inputs:
      before: [[[1, 5, 9]], [[2, 6, 9]]]
      after: [[[1, 2, null]], [[2, 10, 9]]]
    expect:
      difference: [[0, -3, null], [0, 4, null]]
      magnitude: [0, 5, null]
      change: [false, true, null]
  - name: normalising removes a gain and an offset
    inputs:
      before: [[1, 2, 3]]
      after: [[15, 25, 35]]
    parameters: {normalize: true, threshold: 0.1}
    expect:
      magnitude: [0, 0, 0]
      change: [false, false, false]
