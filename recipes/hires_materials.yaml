rasterflow: 1
name: hires_materials
title: New objects of known materials
description: >
  Finds small changes between two panchromatic images, and keeps those whose spectrum at the later
  date is more like a material in a library than like the scene's background. Objects are then
  filtered by size, shape and company. Give either a library or training labels.
references: ["JPL's automatic change detection procedure for high-resolution imagery (AFIDS)"]
uses: {areas: hires_change}
include: [preparation, high_resolution]
inputs:
  before: {type: image, doc: The earlier panchromatic image. Several bands are averaged.}
  after: {type: image, doc: The later panchromatic image.}
  multispectral:
    type: image
    optional: true
    doc: The bands that were taken with the later image. By default they are its own.
  library: {type: table, optional: true, doc: A CSV file with a material and a column for each band.}
  training:
    type: image
    optional: true
    doc: Materials marked on the later image, to learn a library from; polygons or a raster.
  base:
    type: image
    optional: true
    doc: An orthoimage to register the earlier image to. The results take its grid.
parameters:
  coregister: {type: boolean, default: true, doc: Register the later images to the earlier.}
  max_slope: {type: number, default: 15, min: 0, max: 90, doc: "With a dem, ground steeper than this many degrees is masked. 90 masks none."}
  cloud_mask: {type: boolean, default: false, doc: "Mask clouds and their shadows by brightness, as well as by `clouds`."}
  ring: {type: boolean, default: true, doc: Match the brightness round each pixel as well as over the scene.}
  deviations:
    type: number
    default: 1.5
    min: 0
    doc: The automatic threshold in standard deviations of the difference. It is low, as later stages reject noise.
  threshold:
    type: number
    optional: true
    min: 0
    doc: Only a contrast above this, in the earlier image's units, is classified.
  pansharpen: {type: boolean, default: true, doc: Sharpen the bands with the pan. Turn it off if they are as fine already.}
  pansharpen_method:
    type: string
    default: hcs
    choices: [hcs, hcs_naive, brovey, gram_schmidt]
    doc: How `pansharpen` does so.
  clusters: {type: integer, default: 8, min: 0, max: 255, doc: Clusters of background. 0 uses no background.}
  cover: {type: number, default: 0.4, min: 0.05, max: 1, doc: The least share of a multispectral pixel that an object fills. 1 takes the library as it is.}
  pair_count: {type: integer, default: 3, min: 0, max: 16, doc: Normalised differences to classify by. 0 uses the bands themselves.}
  spread: {type: number, default: 0.05, min: 0, max: 1, doc: "A single spectrum's standard deviation, as a share of its mean."}
  max_deviations: {type: number, default: 5, min: 0.1, doc: A pixel more standard deviations than this from its material is not it.}
  min_size: {type: integer, default: 4, min: 0, doc: The fewest pixels of an object.}
  max_size: {type: integer, optional: true, min: 1, doc: The most pixels of an object.}
  max_thinness: {type: number, default: 0.7, min: 0.001, doc: The greatest diameter over area. 2 passes any shape.}
  max_distance: {type: number, optional: true, min: 1, doc: Keep only objects within this many pixels of another material.}
  seed: {type: integer, default: 0, min: 0, doc: "Seeds the samples, the clusters and the search for pairs."}
defs: |
  def or_nodata(x) = given(x) ? x : nodata
steps:
  pan: compared_band(after)
  bands: "orthorectified(calibrated(without_qa(given(multispectral) ? multispectral : after)))"
  found: |
    areas(before=before, after=after, base=or_nodata(base), dem=or_nodata(dem),
          band=or_nodata(band), reflectance=reflectance, orthorectify=orthorectify,
          height_offset=or_nodata(height_offset), area=or_nodata(area),
          clouds=clouds == "qa" ? nodata : clouds,
          coregister=coregister, max_slope=max_slope, cloud_mask=cloud_mask, ring=ring,
          deviations=deviations, threshold=or_nodata(threshold))
  earlier: found.pan_before
  later: found.pan_after
  contrast: found.contrast
  threshold: found.threshold
  candidates: found.change
  has_pan: given(multispectral) || given(band)
  sharp: "has_pan && pansharpen ? pansharpen(bands, pan, method=pansharpen_method) : bands"
  spectra: registered(sharp, to=earlier, like=pan)
  known: "given(library) ? library : spectral_library(sharp, or_nodata(training), seed=seed)"
  background: "clusters > 0 ? background_spectra(update_mask(spectra, !candidates), clusters=clusters, seed=seed) : nodata"
  sought: "clusters > 0 && cover < 1 ? mix_spectra(known, background, cover=cover, spread=spread, seed=seed) : known"
  pairs: "pair_count > 0 ? band_pairs(sought, background=background, pair_count=pair_count, spread=spread, seed=seed) : nodata"
  classified: |
    classify(spectra, sought, background=background, pairs=pairs, within=candidates,
             spread=spread, max_deviations=max_deviations)
  shaped: |
    shape_filter(classified, min_size=min_size, max_size=or_nodata(max_size), max_thinness=max_thinness,
                 min_area=given(min_area) && min_area > 0 ? min_area : nodata)
  materials: "given(max_distance) ? proximity_filter(shaped, max_distance=max_distance) : shaped"
  objects: object_table(materials)
  change: materials > 0
outputs: [contrast, threshold, pairs, materials, objects, change]
warnings:
  - when: given(library) and given(training)
    message: The library was used, and the training labels were not. Give only one.
report: {images: [earlier, later], score: contrast, thresholds: [threshold]}
tests:
  - name: of two new objects, only the one of a known material is kept
    inputs:
      before: [[10, 20, 10, 20, 10, 20, 10, 20]]
      after: [[10, 20, 60, 20, 10, 20, 60, 20]]
      multispectral:
        red: [[10, 20, 100, 20, 10, 20, 20, 20]]
        nir: [[10, 20, 20, 20, 10, 20, 100, 20]]
      training: [[0, 0, 7, 0, 0, 0, 0, 0]]
    parameters: {coregister: false, ring: false, pansharpen: false, threshold: 9, clusters: 1, min_size: 1, max_thinness: 2}
    expect: {materials: [0, 0, 7, 0, 0, 0, 0, 0]}
