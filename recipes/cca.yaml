rasterflow: 1
name: cca
title: Cross-correlation analysis
description: >
  Finds change from an old land-cover map and one new image: pixels that now look unlike the rest
  of their class have changed. Most of each class must be unchanged, and a class that holds very
  different covers hides change within it.
references:
  - Tarantino et al. 2016, on cross correlation analysis of semi-natural grasslands
include: [cloud_masking]
inputs:
  landcover: {type: image, doc: "The earlier map of classes: a raster, or polygons as map.gpkg#field."}
  image: {type: image, doc: The later image.}
parameters:
  target:
    type: string
    optional: true
    doc: The one class to examine, by code or by name. All are examined if it is not given.
  deviations:
    type: number
    default: 2
    min: 0
    doc: The automatic threshold lies this many standard deviations above the mean of Z.
  threshold:
    type: number
    optional: true
    min: 0
    doc: Change is a Z above this. It is chosen from the scene if it is not given.
steps:
  classes: "given(target) ? remap(landcover, [target], [1]) : landcover"
  bands: without_qa(image)
  mapped: mask_like(bands, bands, classes)
  complete: "studied(is_screened(image) ? hidden_by(mapped, obscured(image)) : mapped)"
  z: magnitude(zscore(complete, by=classes))
  # Z is rounded, so a threshold exactly on a Z that never varies could mark every pixel.
  threshold: mean(z) + max(deviations * std(z), 1e-5)
  change: change_map(z > threshold)
outputs: [z, threshold, change]
warnings:
  - when: count(z) == 0
    message: No pixel of the image lies in the classes examined. Check the map, and any target.
  # The tail of normal noise reaches on average 0.4 to 0.6 standard deviations past such a cut.
  - when: not given(threshold) and mean(max(z - threshold, 0)) < 0.7 * std(z) * mean(change)
    message: >
      The pixels above the automatic threshold barely pass it, so the map may show only noise.
      Look at z, and give threshold=….
report: {score: z, thresholds: [threshold]}
tests:
  - name: a value that is usual in one class is change in another
    inputs:
      landcover: [[1, 1, 1, 1, 1, 2, 2, 2]]
      image: [[10, 10, 10, 10, 60, 60, 60, 60]]
    expect:
      z: [0.5, 0.5, 0.5, 0.5, 2, 0, 0, 0]
      change: [false, false, false, false, true, false, false, false]
  - name: only the target class is examined
    inputs:
      landcover: [[1, 1, 2, 2]]
      image: [[1, 3, 5, 9]]
    parameters: {target: "2", threshold: 0.5}
    expect: {z: [null, null, 1, 1], change: [null, null, true, true]}
