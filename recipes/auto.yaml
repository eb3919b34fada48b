rasterflow: 1
name: auto
title: Automatic change detection
description: >
  Finds change with no labels and no settings, between optical images, radar images or one of each,
  with any numbers of bands. It learns what no change looks like from the ground whose pattern has
  lasted, so most of the scene may have changed. Three kinds of evidence give a first map, from which
  it learns what change looks like in this scene. As far as the dates agree in fine detail, it trusts
  single pixels too, and so finds thin change such as roads. Where the bands' names allow, new water
  always counts.
references:
  - "Nielsen 2007, The regularized iteratively reweighted MAD method for change detection"
include: [preparation]
uses: {flood: flood}
inputs:
  before: {type: image, doc: The earlier image.}
  after: {type: image, doc: The later image.}
parameters:
  threshold:
    type: number
    optional: true
    min: 0
    max: 1
    doc: Change is a confidence above this. The automatic cut lies at 0.5.
defs: |
  def both_have(name) = has_band(before, name) && has_band(after, name)
steps:
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)

  # Prepare each date. The more its noise grows with brightness, the nearer to a logarithm.
  speckle_before: speckle(earlier)
  speckle_after: speckle(later)
  power: 1 - speckle_before * speckle_after
  old_pixels: power_transform(earlier, power)
  new_pixels: power_transform(later, power)
  old_bands: convolve(old_pixels, kernel="gaussian")
  new_bands: convolve(new_pixels, kernel="gaussian")
  old: whiten(old_bands, components=3)
  new: whiten(new_bands, components=3)

  # Speckle, shadows and parallax differ between dates. Without them, one pixel can be trusted.
  agreement: canonical_correlation(old_pixels - old_bands, new_pixels - new_bands)[0]

  # A wide flood can leave little to learn from, but radar and the short-wave infrared show water
  # for what it is.
  has_infrared: both_have("green") && both_have("swir1")
  shows_water: has_infrared || both_have("vv") || both_have("vh") || both_have("hh")
  flooding: |
    def is_product(x) = has_calibration(stack(x.green, x.swir1, both_have("nir") ? x.nir : x.swir1))
    is_plain = has_infrared ? !(is_product(earlier) && is_product(later)) : false
    (shows_water
     ? flood(before=earlier, after=later, sensor=has_infrared ? "optical" : "radar",
             units=is_plain ? "uncalibrated" : "auto", clouds="none", warnings=false)
     : false)
  water: "shows_water ? unmask(flooding.change and not flooding.keeps_pattern, false) : false"

  # Anchors: the quarter of the land whose pattern of light and dark has lasted best. They stand
  # for unchanged ground, which need not be most of the scene. Two sensors may see it inverted.
  old_detail: old[0] - multiscale_mean(old[0], windows=[5])
  new_detail: new[0] - multiscale_mean(new[0], windows=[5])
  old_energy: multiscale_mean(old_detail * old_detail, windows=[9])
  new_energy: multiscale_mean(new_detail * new_detail, windows=[9])
  shared_energy: multiscale_mean(old_detail * new_detail, windows=[9])
  correlation: shared_energy / sqrt(old_energy * new_energy + 1e-6)
  persistence: "mean(correlation) < 0 ? -correlation : correlation"
  least_persistence: percentile(update_mask(persistence, not water), 75)
  anchors: not water and persistence >= least_persistence

  # Evidence 1: the pixel breaks the linear relation between the dates.
  linear: trimmed_mad(old_bands, new_bands, within=anchors)

  # Evidence 2: one date has a pattern that the other lacks.
  energy: old_energy + new_energy
  texture: 2 * (energy - 2 * abs(shared_energy)) / (energy + 3 * mean(energy) + 1e-6)

  # Evidence 3: neither date predicts the other, by a curve fitted where the line holds.
  suspicion: multiscale_mean(linear, windows=[9, 29])
  stable: suspicion <= otsu(suspicion)
  forward: regression_residual(new, on=old, within=stable)
  backward: regression_residual(old, on=new, within=stable)
  nonlinear: hypot(forward.score, backward.score)

  # Noise, or a shift of under a pixel, leaves a misfit in step with the contrast that both dates
  # have. Real change leaves more, under the line and the curve alike. Below 0.3 it is negligible.
  misfit: min(linear, max(forward.distance, backward.distance)) - 0.3
  contrast: min(local_contrast(old), local_contrast(new))

  # A rare surface, such as a river or a white roof, fits badly but stands out alike on both dates.
  rare: |
    def tone(x) = x[0] - median(update_mask(x[0], anchors))
    min(tone(old), tone(new)) > 1.5 or max(tone(old), tone(new)) < -1.5

  # The first map. Evidence is capped at 4 times the anchors', so that a few extremes, such as clouds,
  # cannot lift the bar over all other change. Noise does not reach the lowest bar.
  signs: rename(stack(linear, texture, nonlinear), ["linear", "texture", "nonlinear"])
  fused: "min(fuse_evidence(signs, within=anchors), misfit > 3.5 * contrast and not rare ? 4 : 1)"
  strength: multiscale_mean(fused, windows=[9, 29])
  bar: clamp(tail_threshold(strength), 1.7, 2.5)
  first: fuzzy_threshold(strength, bar)

  # Twice, learn from the map which pairs of values mean change, and pool that over neighbours.
  # The better the agreement, the less is pooled. A faint lesson does not pass the lowest cut.
  patches: |
    def pooled(x) = agreement * x + (1 - agreement) * multiscale_mean(x, windows=[1, 9, 29])
    def cut(x) = fuzzy_threshold(x, max(otsu(x), 0.25))
    def refined(map) = cut(0.85 * pooled(class_probability(stack(old, new), map)) + 0.15 * first)
    rare and linear < 2.5 ? 0 : refined(refined(first))

  # Pooling loses thin change, so outliers of the linear evidence count alone, as far as the pattern
  # around them has not lasted. The noise is judged by the lower half, which change does not reach:
  # the bar is two quartile steps above the median.
  pixel_bar: max(median(linear) * (median(linear) / max(percentile(linear, 25), 0.01)) ** 2, 1.5)
  alone: linear * (1 - persistence ** 4)
  outliers: "misfit > 1.5 * contrast ? agreement * fuzzy_threshold(alone, pixel_bar) : 0"

  confidence: |
    learnt = 1 - (1 - patches) * (1 - outliers)
    mask_like(water ? max(unmask(learnt), 0.75) : learnt, later[0])
  threshold: 0.5
  change: change_map(confidence > threshold)
  evidence: evidence_table(signs, within=anchors)
outputs:
  change:
  confidence: {doc: "From 0 to 1. It ranks pixels, and is not a calibrated probability."}
  threshold:
  speckle_before: {doc: "How closely grain grows with brightness, from 0 to 1. Radar is often above 0.8."}
  speckle_after: {doc: The same for the later image.}
  power: {doc: "The transform chosen for that speckle: 1 is linear, 0 the logarithm."}
  agreement: {doc: "How well the dates' fine detail correlates. Above 0.5, a pixel can be marked alone."}
  bar: {doc: "How many times the anchors' evidence a patch needed for the first map."}
  pixel_bar: {doc: "The linear evidence, in standard deviations, at which a pixel is an outlier."}
  evidence: {doc: "Each kind of evidence, its weight, and its share where evidence is strongest."}
warnings:
  - when: not given(threshold) and separation(strength, change) < 1 and mean(change and water) <= mean(change) / 2
    message: >
      It cannot tell: what it marked barely stands out, and may be only noise, crops or season. Mark a
      few changed and unchanged places and run `guided`, or look at the confidence and give threshold=….
  - when: least_persistence < 0.2 and mean(change and not water) > mean(change) / 2
    message: >
      It cannot tell which ground is unchanged, since the dates share almost no pattern, and so it may
      have marked the wrong side. Check the map, or mark a few places and run `guided`.
  - when: mean(change and not water) > 0.3
    message: >
      Over 30% of the scene is marked, so there is little unchanged ground to learn from. Check the
      map. If it shows the wrong thing, mark a few places and run `guided`.
  - when: "shows_water ? flooding.keeps_pattern : false"
    message: >
      Much looks like new water but shows the same pattern as before, so it was taken for a gain or
      for different units, as amplitude and power are. If the dates are on one scale, run `flood`.
report: {images: [earlier, later], score: confidence, thresholds: [threshold]}
tests:
  - name: a gain and an offset are no change
    inputs:
      before: [[1, 5, 2, 8, 3, null, 7, 4]]
      after: [[15, 55, 25, 85, 35, 65, 75, 45]]
    expect: {change: [false, false, false, false, false, null, false, false], agreement: 1}
    tolerance: 0.01
