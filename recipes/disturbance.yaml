rasterflow: 1
name: disturbance
title: Alerts of forest loss
description: >
  Dates the first loss of vegetation since `start`, in optical or radar scenes, and says whether it
  is confirmed yet. A pixel is compared with its own history, with the help of its neighbours, less
  what the whole scene did on that date. When new scenes arrive, give this run's `state` as
  `previous` to go on from it.
references:
  - Page 1954, Continuous inspection schemes, Biometrika 41.
include: [time_series]
inputs:
  scenes: {type: collection, doc: "Radar with VV and VH, multispectral scenes, or one band that falls at a loss."}
  previous: {type: image, optional: true, doc: The state.tif of an earlier run to go on from.}
parameters:
  start:
    type: string
    optional: true
    doc: The first date to watch, after a year or more of scenes. It is needed unless `previous` is given.
steps:
  watched: "given(index) ? followed(scenes) : observed(scenes)"
  state: >
    disturbance(watched,
      start=given(start) ? start : nodata,
      previous=given(previous) ? previous : nodata)
  alert: state.alert
  date: state.date
  confirmation_date: state.confirmation_date
  magnitude: state.magnitude
  status: studied(state.status)
  change: change_map(alert == class_code(alert, "confirmed"))

  # For the report.
  loss_date: update_mask(date, change)
  model: disturbance_fitted(watched, state)
  charted: select(model, 1)
outputs:
  change: {doc: True where a loss is confirmed.}
  alert: {doc: "No loss, an unconfirmed one or a confirmed one."}
  date: {doc: "Of the first scene that showed the loss, confirmed or not, as a decimal year."}
  confirmation_date: {doc: Of the scene that confirmed it.}
  magnitude: {doc: "The fall, in the units of the band or index. Power gives decibels."}
  status: {doc: Why a pixel has no answer.}
  state: {dtype: float64, doc: What a later run needs as `previous`.}
warnings:
  - when: mean(status == class_code(status, "too few observations")) > 0.5
    message: Most pixels have under six clear dates before the start. Give a later one, or older scenes.
report: {dates: loss_date, score: magnitude, observed: charted, fitted: model}
tests:
  - name: a clearing, a fresh one, a cloud, too short a history and nothing since the start
    inputs:
      scenes:
        "2012": [0.80, 0.80, 0.80, null, 0.8]
        "2013": [0.82, 0.82, 0.82, null, 0.8]
        "2014": [0.78, 0.78, 0.78, null, 0.8]
        "2015": [0.80, 0.80, 0.80, 0.80, 0.8]
        "2016": [0.82, 0.82, 0.82, 0.80, 0.8]
        "2017": [0.78, 0.78, 0.78, 0.80, 0.8]
        "2018": [0.30, 0.80, 0.30, 0.80, null]
        "2019": [0.30, 0.80, 0.85, 0.80, null]
        "2020": [0.30, 0.30, 0.80, 0.80, null]
    parameters: {start: "2018"}
    expect:
      alert: [2, 1, 0, null, null]
      change: [true, false, false, null, null]
      date: [2018, 2020, null, null, null]
      confirmation_date: [2020, null, null, null, null]
      status: [0, 0, 0, 2, 3]
