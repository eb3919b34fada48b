rasterflow: 1
name: auto
title: Automatic change detection
description: >
  Finds change with no labels and no settings, between optical images, radar images or one of each,
  with any numbers of bands. Three kinds of evidence give a first map, from which it learns what
  change looks like in this scene. Most of the scene must be unchanged. It favours the scene's main
  kinds of change, in patches more than a few pixels wide.
references:
  - "Nielsen 2007, The regularized iteratively reweighted MAD method for change detection"
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  coregister: {type: boolean, default: false, doc: Register the later image to the earlier first.}
  threshold:
    type: number
    optional: true
    min: 0
    max: 1
    doc: Change is a confidence above this. The automatic cut lies at 0.5.
steps:
  aligned: "coregister ? coregister(after, to=before) : after"
  earlier: mask_like(before, aligned)
  later: mask_like(aligned, before)

  # Prepare each date: a logarithm for radar, no more than a rescaling for optical images.
  speckle: sqrt(speckle(earlier) * speckle(later))
  power: clamp(2 - speckle / 0.04, 0, 1)
  old_bands: convolve(power_transform(earlier, power), kernel="gaussian")
  new_bands: convolve(power_transform(later, power), kernel="gaussian")
  old: whiten(old_bands, components=4)
  new: whiten(new_bands, components=4)
  agreement: abs(detail_correlation(old[0], new[0]))

  # Evidence 1: the pixel breaks the linear relation between the dates.
  linear: trimmed_mad(old_bands, new_bands)

  # Evidence 2: the ground has become rougher or smoother.
  texture: |
    def relative(contrast) = power_transform(multiscale_mean(contrast, windows=[5]), 0)
    def roughness(x) = zscore(relative(local_contrast(x[0])))
    abs(roughness(new) - roughness(old))

  # Evidence 3: neither date predicts the other, by a curve fitted where the first two see nothing.
  suspicion: multiscale_mean(fuse_evidence(stack(linear, texture)), windows=[5, 19])
  stable: suspicion <= otsu(suspicion)
  forward: regression_residual(new, on=old, within=stable)
  backward: regression_residual(old, on=new, within=stable)
  nonlinear: hypot(forward.score, backward.score)

  # A misfit within the local contrast is what a shift of under a pixel leaves, so it is ordinary.
  # Between near copies little else is left to stand out, so more is allowed there.
  signs: rename(stack(linear, texture, nonlinear), ["linear", "texture", "nonlinear"])
  contrast: max(local_contrast(old), local_contrast(new))
  allowance: (1 + 3 * agreement ** 4) * contrast + 0.2
  beyond_shift: max(forward.distance, backward.distance) > allowance
  fused: "beyond_shift ? fuse_evidence(signs) : min(fuse_evidence(signs), 1)"
  strength: multiscale_mean(fused, windows=[5, 19])

  # The first map. Where fine detail agrees, false alarms are few and the bar comes down.
  # It never goes below 1.5 times the typical evidence, which noise does not reach.
  bar: max(tail_threshold(strength) ** (1 - agreement ** 2 / 2), 1.5)
  first: soft_threshold(strength, bar, steepness=8)

  # Twice, learn from the map which pairs of values mean change, and pool that over neighbours.
  # Enough of the first map is kept to pass the lowest cut, for change too rare to be learnt.
  confidence: |
    def learnt(map) = multiscale_mean(class_probability(stack(old, new), map), windows=[1, 5, 19])
    def cut(x) = soft_threshold(x, max(otsu(x), 0.1))
    def refined(map) = cut(0.85 * learnt(map) + 0.15 * first)
    refined(refined(first))
  threshold: 0.5
  change: confidence > threshold
  evidence: evidence_table(signs)
outputs:
  change:
  confidence: {doc: "From 0 to 1. It ranks pixels, and is not a calibrated probability."}
  threshold:
  speckle: {doc: "Grain as a share of brightness: optical below 0.04, radar above 0.08."}
  power: {doc: "The transform chosen for that speckle: 1 is linear, 0 the logarithm."}
  agreement: {doc: "How well the dates' fine detail correlates, from 0 to 1."}
  bar: {doc: "How many times the typical evidence the first map asked for."}
  evidence: {doc: "Each kind of evidence, its weight, and its share where evidence is strongest."}
warnings:
  - when: not given(threshold) and separation(strength, change) < 1
    message: >
      The change found barely stands out from the rest of the scene, so the map may show only noise
      or season. Look at the confidence, and give threshold=….
report: {images: [earlier, later], score: confidence, thresholds: [threshold]}
tests:
  - name: a gain and an offset are no change
    inputs:
      before: [[1, 5, 2, 8, 3, null, 7, 4]]
      after: [[15, 55, 25, 85, 35, 65, 75, 45]]
    expect: {change: [false, false, false, false, false, null, false, false], agreement: 1}
    tolerance: 0.01
