rasterflow: 1
name: oca
title: Object-based correspondence analysis
description: >
  Cuts both dates together into regions of similar pixels, and differences the first correspondence
  analysis component of the regions' means. Whole objects change or do not, so the map has no
  scattered pixels. It is meant for high-resolution images.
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
  segment_threshold:
    type: number
    optional: true
    min: 0
    doc: >
      How far a pixel's bands, over both dates, may lie from its region's seed. If it is not given,
      it is half the root-mean-square distance of the scene's pixels from their mean.
  min_size: {type: integer, default: 20, min: 0, doc: Regions of up to this many pixels join a neighbour.}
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
  both: stack(old, new)
  segment_threshold: magnitude(std(both)) / 2
  regions: segment(both, threshold=segment_threshold, min_size=min_size)
  difference: ca_transform(new, by=regions, like=old)[0] - ca_transform(old, by=regions)[0]
  mean_difference: mean(difference)
  spread: std(difference)
  threshold: deviations * spread
  low: mean_difference - threshold
  high: mean_difference + threshold
  change: change_map(abs(difference - mean_difference) > threshold)
  eigenvalues_before: ca_eigenvalues(old, by=regions)
  eigenvalues_after: ca_eigenvalues(new, by=regions)
outputs: [regions, segment_threshold, difference, mean_difference, threshold, change, eigenvalues_before, eigenvalues_after]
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
  - name: two regions trade spectra, and each moves as one
    inputs:
      before: [[[29, 31, 10, 10, 20, 20]], [[10, 10, 30, 30, 20, 20]]]
      after: [[[10, 10, 30, 30, 20, 20]], [[30, 30, 10, 10, 20, 20]]]
    parameters: {min_size: 0}
    expect:
      regions: [1, 1, 2, 2, 3, 3]
      difference: [-28.28427, -28.28427, 28.28427, 28.28427, 0, 0]
      change: [true, true, true, true, false, false]
