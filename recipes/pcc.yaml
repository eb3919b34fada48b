rasterflow: 1
name: pcc
title: Post-classification comparison
description: >
  Compares two maps of classes, and tabulates the area that went from each class to each other.
  The maps must use the same codes or names. A mistake in either map shows as change.
references:
  - Tarantino et al. 2016, on cross correlation analysis of semi-natural grasslands
include: [preparation]
inputs:
  before: {type: image, doc: "The earlier map of classes: a raster, or polygons as map.gpkg#field."}
  after: {type: image, doc: The later map of classes.}
parameters:
  window:
    type: integer
    default: 1
    min: 1
    doc: Window width in pixels; odd. A wider one drops slivers along the borders of classes.
  threshold:
    type: number
    default: 0.5
    min: 0
    max: 1
    doc: Change is a disagreement above this.
  coregister: {type: boolean, default: false, doc: Register the later map to the earlier first. Both must be rasters.}
steps:
  later: aligned(without_qa(after), before, after, method="nearest")
  earlier: in_sight(without_qa(before), before, after)
  differs: earlier != later
  disagreement: differs * focal_mean(differs, window=window)
  change: change_map(disagreement > threshold)
  new_class: update_mask(later, change)
  transitions: crosstab(earlier, later)
outputs:
  disagreement: {doc: "Where the maps differ, the share of the window that differs; elsewhere 0."}
  threshold:
  change:
  new_class:
  transitions: {doc: "Of every pixel, slivers and small patches included."}
warnings:
  - when: mean(differs) > 0.9
    message: >
      Nearly every pixel differs, so the maps may code their classes differently.
      Look at the transitions, and bring the maps to one legend with remap().
report: {score: disagreement}
tests:
  - name: a pixel counts if it has a class in both maps
    inputs:
      before: [[1, 1, 2, 2, null]]
      after: [[1, 2, 2, 2, 1]]
    expect:
      change: [false, true, false, false, null]
      new_class: [null, 2, null, null, null]
      transitions:
        - {from: 1, to: 1, pixels: 1}
        - {from: 1, to: 2, pixels: 1}
        - {from: 2, to: 2, pixels: 2}
  - name: a window drops a moved border, and keeps a patch
    inputs:
      before: [[1, 1, 1, 2, 2, 2, 2, 2]]
      after: [[1, 1, 2, 2, 2, 3, 3, 3]]
    parameters: {window: 3}
    expect:
      disagreement: [0, 0, 0.333333, 0, 0, 0.666667, 1, 1]
      change: [false, false, false, false, false, true, true, true]
