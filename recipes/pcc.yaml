rasterflow: 1
name: pcc
title: Post-classification comparison
description: >
  Compares two maps of classes, and tabulates the area that went from each class to each other.
  The maps must use the same codes or names. A mistake in either map shows as change.
references:
  - Tarantino et al. 2016, on cross correlation analysis of semi-natural grasslands
inputs:
  before: {type: image, doc: "The earlier map of classes: a raster, or polygons as map.gpkg#field."}
  after: {type: image, doc: The later map of classes.}
steps:
  transitions: crosstab(before, after)
  change: before != after
  new_class: update_mask(after, change)
outputs: [change, new_class, transitions]
warnings:
  - when: mean(change) > 0.9
    message: >
      Nearly every pixel differs, so the maps may code their classes differently.
      Look at the transitions, and bring the maps to one legend with remap().
report: {}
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
