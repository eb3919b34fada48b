rasterflow: 1
name: landtrendr
title: LandTrendr
description: >
  Makes a median composite of each year, cuts each pixel's years into straight segments, and maps
  the year, size and duration of those that are disturbances: fire, felling or slow decline.
  It wants ten years, and is best with twenty or more. Of several bands, it follows NBR.
references:
  - Kennedy, Yang and Cohen 2010, Detecting trends in forest disturbance and recovery using yearly Landsat time series
include: [time_series]
inputs:
  scenes: {type: collection, doc: "Images of one place over many years: raw scenes, or yearly composites."}
parameters:
  direction:
    type: string
    optional: true
    choices: [fall, rise]
    doc: How disturbance moves the values. The name of a known index or band tells.
  pick:
    type: string
    default: greatest
    choices: [greatest, newest, every]
    doc: Which disturbance to map. `every` gives a band for each, the earliest first.
  first_month: {type: integer, default: 1, min: 1, max: 12, doc: The first month of each year's composite.}
  last_month: {type: integer, default: 12, min: 1, max: 12, doc: "Its last month, which may be in the next year."}
  min_magnitude: {type: number, default: 0, min: 0, doc: "The least disturbance, in the index's units."}
  min_snr: {type: number, default: 4, min: 0, doc: "The least disturbance, as a multiple of the fit's RMSE."}
  max_duration: {type: number, optional: true, min: 1, doc: "The longest disturbance, in years."}
  max_segments: {type: integer, default: 6, min: 1, max: 30, doc: The most segments.}
  spike_threshold: {type: number, default: 0.9, min: 0, max: 1, doc: Lower flattens more one-year spikes.}
  vertex_count_overshoot: {type: integer, default: 3, min: 0, max: 30, doc: How many more vertices to try at first.}
  recovery_threshold: {type: number, default: 0.25, min: 0, doc: "The fastest recovery, as a share of the fit's range a year."}
  alpha: {type: number, default: 0.05, min: 0, max: 1, doc: The greatest p-value of a significant fit.}
  best_model_proportion: {type: number, default: 0.75, min: 0, max: 1, doc: Lower prefers more segments.}
  min_years: {type: integer, default: 6, min: 4, doc: The fewest years with a value.}
steps:
  values: followed(filter(scenes, "month", between=[first_month, last_month]), usual="nbr")
  new_year: "first_month > last_month ? first_month : 1"
  found: >
    landtrendr(values, direction=given(direction) ? direction : nodata, pick=pick,
               first_month=new_year, min_magnitude=min_magnitude, min_snr=min_snr,
               max_duration=given(max_duration) ? max_duration : nodata,
               max_segments=max_segments, spike_threshold=spike_threshold,
               vertex_count_overshoot=vertex_count_overshoot, recovery_threshold=recovery_threshold,
               alpha=alpha, best_model_proportion=best_model_proportion, min_years=min_years)
  change: change_map(found.disturbances > 0)
  picked: update_mask(found, change)
  n: 'pick == "every" ? max_segments : 1'  # bands for each measure
  year: picked[0:n]
  magnitude: picked[n:2 * n]
  duration: picked[2 * n:3 * n]
  prior: picked[3 * n:4 * n]
  status: studied(found.status)
  segments: landtrendr_fitted(values, found, first_month=new_year)  # for the report
outputs:
  year: {doc: The first year of the disturbance.}
  magnitude: {doc: "Its size in the index's units, which is positive."}
  duration: {doc: In years.}
  prior: {doc: The fitted value before it.}
  change:
  status: {doc: Why a pixel has no answer.}
warnings:
  - when: mean(status > 1) > 0.5
    message: Most pixels have too few years with a value. Take more months, or lower min_years.
report: {score: magnitude, dates: year, observed: values, fitted: segments}
tests:
  - name: a fire, a slow decline, growth and too few years
    inputs:
      scenes:
        nbr_2010: [80, 80, 10, 80]
        nbr_2011: [80, 80, 20, 80]
        nbr_2012: [80, 80, 30, 80]
        nbr_2013: [80, 70, 40, null]
        nbr_2014: [20, 60, 50, null]
        nbr_2015: [30, 50, 60, null]
        nbr_2016: [40, 40, 70, null]
        nbr_2017: [50, 40, 70, null]
        nbr_2018: [60, 40, 70, null]
        nbr_2019: [70, 40, 70, 20]
    expect:
      year: [2014, 2013, null, null]
      magnitude: [60, 40, null, null]
      duration: [1, 4, null, null]
      change: [true, true, false, null]
      status: [0, 0, 0, 2]
