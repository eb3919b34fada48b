rasterflow: 1
name: trend
title: Trends, by Mann-Kendall and Sen's slope
description: >
  Finds where an index has risen or fallen steadily, such as greening or slow decline. It uses each
  scene's true date, and gaps and a few outliers do no harm. Change is where the trend is
  significant, with false discoveries held to a share of the map's. Of several bands, it follows NDVI.
references:
  - Sen 1968, Estimates of the regression coefficient based on Kendall's tau
  - Hirsch, Slack and Smith 1982, Techniques of trend analysis for monthly water quality data
  - Benjamini and Hochberg 1995, Controlling the false discovery rate
include: [time_series]
inputs:
  scenes: {type: collection, doc: Images of one place on many dates.}
parameters:
  seasons:
    type: string
    default: none
    choices: [none, month, season]
    doc: Compare a date only with the same month or season of other years.
  alpha:
    type: number
    default: 0.05
    min: 0
    max: 1
    doc: The share of the change that may be false.
  fdr:
    type: boolean
    default: true
    doc: Control false discoveries over the map. If false, `alpha` is the level of each pixel's test.
steps:
  values: followed(scenes)
  found: trend(values, seasons=seasons)
  slope: found.slope
  intercept: found.intercept
  p_value: found.p_value
  tau: found.tau
  status: studied(found.status)
  threshold: "fdr ? fdr_threshold(p_value, alpha=alpha) : alpha"
  change: change_map(p_value <= threshold)
  has_cycle: |
    # Where a yearly cycle explains much that a line does not.
    cycle = harmonic_fit(values)
    cycle.count >= 20 and cycle.r2 - harmonic_fit(values, harmonics=0).r2 > 0.3
  line: |  # for the report
    def on_date(x) = intercept + slope * (date(x) - date(values[0]))
    map(values, on_date)
outputs:
  slope: {doc: "Sen's slope, in the index's units a year."}
  intercept: {doc: The value of that line on the date of the earliest scene.}
  p_value: {doc: Of the two-sided Mann-Kendall test.}
  tau: {doc: "From -1, where every later value is lower, to 1."}
  threshold: {doc: The greatest p-value that counts as change.}
  change:
  status: {doc: Why a pixel has no answer.}
warnings:
  - when: |
      is_dense = size(values) > 2 * (date(values[-1]) - date(values[0]) + 1)
      seasons == "none" and is_dense ? count(self_mask(has_cycle)) > count(slope) / 2 : false
    message: >
      The values have a strong yearly cycle, which hides trends and makes the test wrong.
      Give seasons=month.
  - when: mean(status > 1) > 0.5
    message: Most pixels have too few dates to compare. The status map shows which.
report: {score: slope, thresholds: [], observed: values, fitted: line}
tests:
  - name: a rise with an outlier, a constant, too few dates and none
    inputs:
      scenes:
        "2013-01-01": [10, 5, 1, null]
        "2017-01-01": [18, 5, 2, null]
        "2021-01-01": [26, 5, null, null]
        "2025-01-01": [34, 5, null, null]
        "2029-01-01": [42, 5, null, null]
        "2033-01-01": [50, 5, null, null]
        "2037-01-01": [900, 5, null, null]
    expect:
      slope: [2, 0, null, null]
      p_value: [0.002667, 1, null, null]
      change: [true, false, null, null]
      status: [0, 0, 2, 1]
