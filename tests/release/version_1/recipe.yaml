rasterflow: 1
name: every_key
title: A recipe that uses every key of format version 1
description: Marks where the spectrum has changed shape.
references: [Yang and Mueller]
uses: {cross: ssc}
inputs:
  before: {type: image, doc: The earlier image., bands: [red, nir]}
  after: {type: image}
  area: {type: image, optional: true}
  history: {type: collection, optional: true}
  library: {type: table, optional: true}
parameters:
  window: {type: integer, default: 1, min: 1, max: 9, doc: Window width.}
  threshold: {type: number, optional: true}
  side: {type: string, default: below, choices: [below, above]}
  strict: {type: boolean, default: false}
steps:
  later: "given(area) ? update_mask(after, area) : after"
  score: cross(before=before, after=later, window=window).correlation
  threshold: isodata(score)
  change: |
    def beyond(x, limit) = side == "below" ? x < limit : x > limit
    beyond(score, strict ? threshold - 0.5 : threshold)
  changed: sum(change)
  usual: median(history)
outputs:
  score: {doc: The correlation., dtype: float32, nodata: -9, compress: lzw}
  change:
  threshold:
  changed:
  usual:
warnings:
  - {when: changed == 0, message: Nothing has changed.}
report: {images: [before, later], score: score, thresholds: [threshold]}
tests:
  - name: a reversed spectrum
    inputs:
      before: {red: [[1, 1, null]], nir: [[2, 2, 2]]}
      after: [[[2, 4, 1]], [[4, 2, 2]]]
    parameters: {threshold: 0}
    expect: {change: [false, true, null], changed: 1}
    tolerance: 1e-6
