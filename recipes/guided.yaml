rasterflow: 1
name: guided
title: Change like your examples
description: >
  Finds the change that you mean, from a few places that you mark as changed (1) and unchanged (0).
  A forest of trees learns them from both dates, their difference and their texture, at three
  scales. It takes optical images, radar images or one of each, with any numbers of bands. Start
  with 20 points of each, spread over the scene, and add more where the map is wrong.
references:
  - "Geurts, Ernst and Wehenkel 2006, Extremely randomized trees, Machine Learning 63(1)"
include: [preparation]
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
  examples: {type: image, doc: "Points, polygons or a raster, with 1 for change and 0 for none."}
parameters:
  threshold:
    type: number
    optional: true
    min: 0
    max: 1
    doc: Change is a confidence above this. By default, the rarer change is, the higher it lies.
  position:
    type: boolean
    default: true
    doc: Learn where change lies too. Turn it off if the examples cover only part of the scene.
  seed: {type: integer, default: 0, min: 0, max: 4294967295, doc: Fixes the trees.}
steps:
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)

  # The features. Radar is taken near to its logarithm, so that a few bright targets do not rule.
  power: 1 - speckle(earlier) * speckle(later)
  old_bands: power_transform(earlier, power)
  new_bands: power_transform(later, power)
  old: whiten(old_bands, components=4)
  new: whiten(new_bands, components=4)
  difference: |
    def scaled(x) = zscore(can_pair(earlier, later) ? x : band_mean(x))
    scaled(new_bands) - scaled(old_bands)
  values: stack(old, new, whiten(difference, components=4))
  texture: |
    def roughness(x, width) = log(multiscale_mean(local_contrast(x[0]), windows=[width]) + 0.02)
    def at(width) = stack(
      roughness(old, width), roughness(new, width), roughness(new, width) - roughness(old, width))
    stack(at(5), at(19))
  looks: |
    def smoothed(width) = multiscale_mean(values, windows=[width])
    stack(values, smoothed(5), smoothed(19), texture)

  votes: |
    features = position ? stack(looks, pixel_position(looks)) : looks
    random_forest(features, examples, output="probability", classes=[0, 1],
      splits="random", balanced=true, seed=seed)[1]
  confidence: rename(float(votes), "confidence")

  # The trees saw as much change as none, so rare change needs more than half their votes, though
  # never more than it typically gets. That matters only as far as there are doubtful pixels.
  threshold: |
    likely = max(mean(confidence > 0.5), 1e-9)
    typical = max(mean(confidence > 0.5 ? confidence : 0) / likely, 0.5)
    strict = min(0.85 - 0.6 * mean(confidence), typical)
    doubt = min(2 * mean(confidence > 0.25 and confidence <= 0.5) / likely, 1)
    min(strict, 0.5 + doubt * (strict - 0.5))
  differs: max(abs(band_mean(later) - band_mean(earlier))) > 0
  change: change_map(confidence > threshold and differs)
outputs:
  change:
  confidence: {doc: "From 0 to 1: the share of trees that see change. It is not a calibrated probability."}
  threshold:
warnings:
  - when: not differs
    message: The two images are the same, so nothing has changed. Check that they are of two dates.
report: {images: [earlier, later], score: confidence, thresholds: [threshold]}
tests:
  - name: a rise is marked as the example is, and a fall is not
    inputs:
      before: [[5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, null]]
      after: [[9, 9, 9, 9, 5, 5, 5, 5, 1, 1, 1, 1, 5]]
      examples: [[1, null, null, 1, 0, null, null, null, null, null, 0, null, null]]
    parameters: {threshold: 0.5}
    expect: {change: [true, true, true, true, false, false, false, false, false, false, false, false, null]}
