rasterflow: 1
name: hires_change
title: Small changes between panchromatic images
description: >
  Finds objects of a few pixels that have come or gone. The images are registered to a fraction of
  a pixel, and each pixel is compared against its own surroundings, so haze and lighting drop out.
  Change much wider than 5 pixels drops out too, but for its rim, unless ring=false.
references: ["JPL's automatic change detection procedure for high-resolution imagery (AFIDS)"]
include: [preparation, high_resolution]
inputs:
  before: {type: image, doc: The earlier panchromatic image. Several bands are averaged.}
  after: {type: image, doc: The later panchromatic image.}
  base:
    type: image
    optional: true
    doc: An orthoimage to register the earlier image to. The results take its grid.
parameters:
  coregister: {type: boolean, default: true, doc: Register the later image to the earlier.}
  max_slope: {type: number, default: 15, min: 0, max: 90, doc: "With a dem, ground steeper than this many degrees is masked. 90 masks none."}
  cloud_mask: {type: boolean, default: false, doc: "Mask clouds and their shadows by brightness, as well as by `clouds`."}
  ring: {type: boolean, default: true, doc: Match the brightness round each pixel as well as over the scene.}
  deviations: {type: number, default: 3, min: 0, doc: The automatic threshold in standard deviations of the difference.}
  threshold:
    type: number
    optional: true
    min: 0
    doc: Change is a contrast above this, in the earlier image's units.
steps:
  pair: "[compared_band(before), compared_band(after)]"
  earlier: "given(base) ? coregister(pair[0], to=base) : pair[0]"
  later: registered(pair[1], to=earlier)
  pan_before: earlier
  pan_after: later
  steep: "given(dem) && max_slope < 90 ? unmask(relief_mask(dem, max_slope=max_slope), false) : false"
  seen: |
    def as_earlier(x, method) = given(base) ? coregister(x, to=base, like=pair[0], method=method) : x
    def as_later(x, method) = registered(x, to=earlier, like=pair[1], method=method)
    # Flags must be read before they are moved, and the model needs to know the size of a pixel.
    def flagged(x) = (
      clouds == "model" ? obscured(orthorectified(x))
      : orthorectified(mask_like(obscured(x), x[0]), method="nearest"))
    def by_brightness(x) = cloud_mask(x) || shadow_mask(x)
    cloud = (
      (is_screened(before) ? as_earlier(flagged(before), "nearest") : false)
      || (is_screened(after) ? as_later(flagged(after), "nearest") : false)
      || (cloud_mask ? by_brightness(earlier) || by_brightness(later) : false))
    is_sought = is_screened(before) || is_screened(after) || cloud_mask
    clear_of(mask_like(earlier, later), cloud, is_sought, before, after,
             old=as_earlier(orthorectified(without_qa(before)), "cubic"),
             new=as_later(orthorectified(without_qa(after)), "cubic"))
  old: update_mask(seen, !steep)
  matched: normalize(mask_like(later, old), to=old)
  difference: '(ring ? normalize(matched, to=old, method="ring") : matched) - old'
  contrast: abs(difference)
  # Images that differ only by a gain still differ by rounding.
  threshold: max(deviations * std(difference), 1e-4 * std(old))
  change: change_map(contrast > threshold)
outputs:
  pan_before: {doc: "The earlier band, as it was compared."}
  pan_after: {doc: "The later band, registered to it."}
  contrast:
  threshold:
  change:
warnings:
  # The tail of normal noise reaches on average 0.3 standard deviations past a cut at 3.
  - when: not given(threshold) and mean(max(contrast - threshold, 0)) < 0.5 * std(difference) * mean(change)
    message: >
      The pixels above the automatic threshold barely pass it, so the map may show only noise.
      Look at the contrast, and give threshold=….
report: {images: [earlier, later], score: contrast, thresholds: [threshold]}
tests:
  - name: a new bright pixel is change
    inputs:
      before: [[10, 20, 10, 20, 10, 20, 10, 20, 10, 20, 10, 20]]
      after: [[10, 20, 10, 20, 20, 20, 10, 20, 10, 20, 10, 20]]
    parameters: {coregister: false, deviations: 2}
    expect:
      change: [false, false, false, false, true, false, false, false, false, false, false, false]
  - name: a gain and an offset are not
    inputs:
      before: [[1, 5, 2, 8, 3, 9]]
      after: [[13, 25, 16, 34, 19, 37]]
    parameters: {coregister: false}
    expect: {contrast: [0, 0, 0, 0, 0, 0], change: [false, false, false, false, false, false]}
