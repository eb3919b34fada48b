rasterflow: 1
name: pca_kmeans
title: PCA and k-means
description: >
  Describes each pixel by the change magnitudes in its window, keeps their three strongest principal
  components, and splits those into two clusters. Taking the surroundings into account gives cleaner
  maps than a threshold on single pixels. It needs no calibration.
references:
  - "Celik 2009, Unsupervised change detection in satellite images using principal component analysis and k-means clustering"
include: [preparation]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  window: {type: integer, default: 5, min: 3, max: 11, doc: Window width in pixels; odd.}
  seed: {type: integer, default: 0, min: 0, doc: Picks the sample of pixels and the starts of k-means.}
  threshold:
    type: number
    optional: true
    min: 0
    doc: Change is a strength above this. If it is not given, k-means decides.
steps:
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)
  old: comparable(earlier, to=later)
  new: comparable(later, to=earlier)
  distance: magnitude(zscore(new) - zscore(old))
  features: pca(window_bands(distance, window=window))[:3]
  # The first component is close to the window's sum over its width, so this is a local mean.
  strength: features[0] / window
  change: "change_map(given(threshold) ? strength > threshold : kmeans(features, clusters=2, seed=seed) == 1)"
outputs:
  strength:
  threshold: {doc: Only if it was given.}
  change:
warnings:
  - when: number_of_bands(without_qa(before)) != number_of_bands(without_qa(after))
    message: >
      The images differ in their number of bands, so only their band means were compared.
      Select the bands that both have, if there are any.
  - when: not given(threshold) and separation(strength, change) < 0.1 * sqrt(number_of_bands(old))
    message: >
      The two sides of the clustering barely differ, so the map may show only noise.
      Look at the strength, and give threshold=….
report: {images: [earlier, later], score: strength, thresholds: [threshold]}
tests:
  - name: two patches trade places
    inputs:
      before: [[1, 1, 1, 1, 1, 1, 9, 9, 9, 5, 5, 5]]
      after: [[1, 1, 1, 1, 1, 1, 5, 5, 5, 9, 9, 9]]
    parameters: {window: 3}
    expect:
      change: [false, false, false, false, false, false, true, true, true, true, true, true]
