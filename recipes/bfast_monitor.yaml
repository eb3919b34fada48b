rasterflow: 1
name: bfast_monitor
title: BFAST Monitor
description: >
  Fits a trend and a yearly cycle to each pixel's history, and dates the first break from that model
  after a start date. It needs a year or two of history, with dates through the year. The defaults
  are those of R's bfastmonitor. Of several bands, it follows NDVI.
references:
  - Verbesselt, Zeileis and Herold 2012, Near real-time disturbance detection using satellite image time series
include: [time_series]
inputs:
  scenes: {type: collection, doc: Images of one place on many dates.}
parameters:
  start: {type: string, doc: "The first date to monitor, such as 2020-01-01."}
  history:
    type: string
    default: roc
    choices: [roc, all]
    doc: Fit only the latest stable stretch before the start, or all of the dates.
  harmonics: {type: integer, default: 3, min: 0, max: 12, doc: How many yearly harmonics to fit.}
  trend: {type: boolean, default: true, doc: "Fit a slope. Carried on for years, it raises false alarms."}
  bandwidth:
    type: number
    default: 0.25
    choices: [0.25, 0.5, 1]
    doc: The length of the moving sum of residuals, as a share of the history.
  alpha:
    type: number
    default: 0.05
    choices: [0.05, 0.01, 0.001]
    doc: The chance of a false alarm, if the model holds.
  direction:
    type: string
    optional: true
    choices: [fall, rise]
    doc: Keep only the breaks whose magnitude is below 0, or above it.
  min_magnitude: {type: number, default: 0, min: 0, doc: "The least change, in the index's units."}
steps:
  values: followed(scenes)
  found: >
    bfast_monitor(values, start=start, history=history, harmonics=harmonics, trend=trend,
                  bandwidth=bandwidth, alpha=alpha)
  magnitude: found.magnitude
  departure: 'given(direction) ? (direction == "fall" ? -magnitude : magnitude) : abs(magnitude)'
  change: change_map(is_valid(found.date) and departure >= min_magnitude)
  date: update_mask(found.date, change)
  history_start: found.history_start
  status: studied(found.status)
  model: bfast_fitted(values, found)  # for the report
outputs:
  date: {doc: "When the break was noticed, in decimal years."}
  magnitude: {doc: "The median residual from the start on, break or none."}
  history_start: {doc: "The first date that was fitted, in decimal years."}
  change:
  status: {doc: Why a pixel has no answer.}
warnings:
  - when: mean(status > 1) > 0.5
    message: >
      Most pixels have no answer, and the status map says why. A later start, history=all or fewer
      harmonics may help.
report: {score: magnitude, dates: date, observed: values, fitted: model}
tests:
  - name: a fall, a steady pixel, too short a history and nothing to monitor
    inputs:
      scenes:
        "2010": [8, 8, null, 8]
        "2011": [9, 9, null, 9]
        "2012": [8, 8, null, 8]
        "2013": [9, 9, null, 9]
        "2014": [8, 8, null, 8]
        "2015": [9, 9, 9, 9]
        "2016": [8, 8, 8, 8]
        "2017": [9, 9, 9, 9]
        "2018": [2, 8, 2, null]
        "2019": [3, 9, 3, null]
    parameters: {start: "2018", harmonics: 0, trend: false}
    expect:
      date: [2018, null, null, null]
      magnitude: [-6, 0, null, null]
      change: [true, false, null, null]
      status: [0, 0, 2, 3]
