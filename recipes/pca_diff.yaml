rasterflow: 1
name: pca_diff
title: Principal component differencing
description: >
  Subtracts the earlier image's first principal component from the later's, and marks both tails of
  the difference. The first component is mostly brightness, so it misses changes of colour.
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
  # This is pca(new, like=old)[0] - pca(old)[0], written so that its mean and spread follow from
  # the same covariance as the axes. That saves a pass over the scene.
  axes: principal_axes(old, new)
  old_axis: axes[:number_of_bands(old)]
  new_axis: axes[number_of_bands(old):]
  difference: band_sum(new * new_axis) - band_sum(old * old_axis)
  moments: moments_along(stack(old, new), stack(-old_axis, new_axis))
  mean_difference: moments.mean
  spread: moments.std
  threshold: deviations * spread
  low: mean_difference - threshold
  high: mean_difference + threshold
  change: change_map(abs(difference - mean_difference) > threshold)
  eigenvalues_before: pca_eigenvalues(old)
  eigenvalues_after: pca_eigenvalues(new)
outputs: [difference, mean_difference, threshold, change, eigenvalues_before, eigenvalues_after]
warnings:
  - when: number_of_bands(without_qa(before)) != number_of_bands(without_qa(after))
    message: >
      The images differ in their number of bands, so only their band means were compared.
      Select the bands that both have, if there are any.
  - when: >
      not given(threshold) and 0 < spread < 0.1 * moments_along(stack(old, new), stack(old_axis, 0 * new_axis)).std
    message: >
      The two sides of the automatic threshold barely differ, so the map may show only noise.
      Look at the difference, and give threshold=….
report: {images: [earlier, later], score: difference, thresholds: [low, high]}
tests:
  - name: pixels move along the axis (0.6, 0.8)
    inputs:
      before: [[[3, 6, 9, 12]], [[4, 8, 12, 16]]]
      after: [[[3, 6, 9, 24]], [[4, 8, 12, 32]]]
    expect:
      difference: [0, 0, 0, 20]
      mean_difference: 5
      threshold: 8.660254
      change: [false, false, false, true]
