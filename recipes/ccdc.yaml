rasterflow: 1
name: ccdc
title: Breaks from the seasonal pattern (CCDC)
description: >
  Follows each pixel with a trend and a yearly cycle in several bands at once, and marks a break
  where six observations in a row leave that model. Then it starts a new one, so it finds every
  abrupt and lasting change, gains as well as losses. It needs two years or more of frequent scenes.
references:
  - >-
    Zhu et al. 2020, Continuous monitoring of land disturbance based on Landsat time series,
    Remote Sensing of Environment 238.
include: [time_series]
inputs:
  scenes: {type: collection, doc: "Every scene there is, cloudy or not: optical, radar or one index."}
  points: {type: image, optional: true, doc: Points or polygons whose segments are listed.}
parameters:
  bands:
    type: string
    optional: true
    doc: >-
      The bands or indices to watch, with commas between them. By default they are green, red, nir,
      swir1 and swir2, or radar's polarisations, or else all.
  index: {type: string, optional: true, doc: One band or index to watch in place of `bands`.}
  consecutive: {type: integer, default: 6, min: 2, max: 100, doc: How many anomalous observations in a row make a break.}
  probability: {type: number, default: 0.99, min: 0.5, max: 0.999999, doc: Lower it to find fainter change.}
  penalty:
    type: number
    optional: true
    min: 0
    doc: The lasso's lambda, in the units of the values. By default it suits them.
steps:
  clear: "given(index) ? followed(scenes) : observed(scenes)"
  # Left out, these two are for the operators to choose.
  bands: nodata
  penalty: nodata
  found: ccdc(clear, bands=bands, consecutive=consecutive, probability=probability, penalty=penalty)
  breaks: found.breaks
  first_break: found.first_break
  last_break: found.last_break
  magnitude: found[4:]
  status: studied(found.status)
  change: change_map(breaks > 0)
  segments: |
    ccdc_segments(
      clear, points, bands=bands, consecutive=consecutive, probability=probability, penalty=penalty)

  # For the report. Its charts mark the first break too, and show the last band: swir2, or VH.
  latest_break: update_mask(stack(last_break, first_break), change)
  model: |
    select(
      ccdc_fitted(clear, bands=bands, consecutive=consecutive, probability=probability, penalty=penalty),
      -1)
outputs:
  breaks: {doc: How many breaks the pixel has.}
  first_break: {doc: "The date of the first, as a decimal year."}
  last_break: {doc: "The date of the last, as a decimal year."}
  magnitude: {doc: "For each band, what was observed less what was expected, at the last break."}
  status: {doc: Why a pixel has no answer.}
  change: {doc: True where there is a break.}
  segments: {doc: "The dates, the model and the break of each segment at each of `points`."}
warnings:
  - when: mean(status > 1) > 0.5
    message: >
      Most pixels have no answer, and the status map says why. Each needs 24 clear dates, of which 12
      or more span a stable year. Give more scenes, or try landtrendr if there is one a year.
  - when: |
      is_radar = has_band(clear[0], "vv") or has_band(clear[0], "hh") or has_band(clear[0], "vh")
      is_radar ? count(self_mask(band_min(first(clear)) > 0)) > 0.9 * count(first(clear)[0]) : false
    message: >
      The radar does not seem to be in decibels, so most falls in it will be missed. Convert power
      with 10 * log10(s) first.
report: {dates: latest_break, observed: clear, fitted: model, score: breaks}
tests:
  - name: a pixel that is cleared in 2022, a steady one, one that is seldom seen and one that never is
    inputs:
      scenes:
        2019-01-01: [0.8, 0.8, 0.8, null]
        2019-03-01: [0.8, 0.8, null, null]
        2019-05-01: [0.8, 0.8, null, null]
        2019-07-01: [0.8, 0.8, null, null]
        2019-09-01: [0.8, 0.8, null, null]
        2019-11-01: [0.8, 0.8, null, null]
        2020-01-01: [0.8, 0.8, 0.8, null]
        2020-03-01: [0.8, 0.8, null, null]
        2020-05-01: [0.8, 0.8, null, null]
        2020-07-01: [0.8, 0.8, null, null]
        2020-09-01: [0.8, 0.8, null, null]
        2020-11-01: [0.8, 0.8, null, null]
        2021-01-01: [0.8, 0.8, 0.8, null]
        2021-03-01: [0.8, 0.8, null, null]
        2021-05-01: [0.8, 0.8, null, null]
        2021-07-01: [0.8, 0.8, null, null]
        2021-09-01: [0.8, 0.8, null, null]
        2021-11-01: [0.8, 0.8, null, null]
        2022-01-01: [0.3, 0.8, 0.8, null]
        2022-03-01: [0.3, 0.8, null, null]
        2022-05-01: [0.3, 0.8, null, null]
        2022-07-01: [0.3, 0.8, null, null]
        2022-09-01: [0.3, 0.8, null, null]
        2022-11-01: [0.3, 0.8, null, null]
    expect:
      breaks: [1, 0, null, null]
      last_break: [2022, null, null, null]
      magnitude: [-0.5, null, null, null]
      status: [0, 0, 2, 1]
      change: [true, false, null, null]
