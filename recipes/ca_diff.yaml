rasterflow: 1
name: ca_diff
title: Correspondence analysis differencing
description: >
  Subtracts the earlier image's first correspondence analysis component from the later's, and marks
  both tails of the difference. That component is the strongest contrast between bands, such as near
  infrared against visible. Pixels with a negative band, or with none above zero, are masked.
references:
  - "The object-based correspondence analysis study of QuickBird images of Wuhan, 2002 and 2005"
include: [preparation, normalization]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  deviations:
    type: number
    default: 1
    min: 0
    doc: Change lies this many standard deviations from the mean.
  threshold:
    type: number
    optional: true
    min: 0
    doc: Change lies further than this from the mean difference. It replaces `deviations`.
steps:
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)
  old: comparable(earlier, to=later)
  new: normalized(comparable(later, to=earlier), to=old)
  difference: ca_transform(new, like=old)[0] - ca_transform(old)[0]
  mean_difference: mean(difference)
  spread: std(difference)
  threshold: deviations * spread
  low: mean_difference - threshold
  high: mean_difference + threshold
  change: change_map(abs(difference - mean_difference) > threshold)
  eigenvalues_before: ca_eigenvalues(old)
  eigenvalues_after: ca_eigenvalues(new)
outputs: [difference, mean_difference, threshold, change, eigenvalues_before, eigenvalues_after]
warnings:
  - when: number_of_bands(without_qa(before)) != number_of_bands(without_qa(after))
    message: >
      The images differ in their number of bands, so only their band means were compared.
      Select the bands that both have, if there are any.
  - when: not given(threshold) and 0 < spread < 0.1 * sqrt(band_mean(variance(old)))
    message: >
      The two sides of the automatic threshold barely differ, so the map may show only noise.
      Look at the difference, and give threshold=….
report: {images: [earlier, later], score: difference, thresholds: [low, high]}
tests:
  - name: two pixels trade spectra, on the axis (1, -1) / sqrt(2)
    inputs:
      before: [[[3, 1, 2, 2, -1]], [[1, 3, 2, 2, 1]]]
      after: [[[1, 3, 2, 2, -1]], [[3, 1, 2, 2, 1]]]
    expect:
      difference: [-2.828427, 2.828427, 0, 0, null]
      threshold: 2
      change: [true, true, false, false, null]
