rasterflow: 1
name: water_change
title: Water gained and lost
description: >
  Maps open water at each date by a water index, and marks where it has come or gone. It needs
  reflectance with `green` and `swir1` bands, or `nir` for NDWI. Snow, unmasked cloud and deep shadow can
  pass for water, and water under plants is missed.
references:
  - Xu (2006), Modification of normalised difference water index, Int. J. Remote Sensing 27(14)
  - McFeeters (1996), The use of the normalized difference water index, Int. J. Remote Sensing 17(7)
include: [preparation]
inputs:
  before: {type: image, doc: Reflectance or a sensor product from the earlier date.}
  after: {type: image, doc: The same from the later date.}
  metadata_before: {type: image, optional: true, doc: The product that a plain stack came from.}
  metadata_after: {type: image, optional: true, doc: The same for the later stack.}
parameters:
  index: {type: string, default: mndwi, choices: [mndwi, ndwi], doc: The water index.}
  threshold: {type: number, default: 0, min: -1, max: 1, doc: Water has an index above this.}
  margin:
    type: number
    default: 0.1
    min: 0
    doc: The index must also move by this much, so that noise at the shore is not change.
defs: |
  # Surface reflectance can be below 0, which takes an index beyond its range.
  def water_index(x) = clamp(index == "mndwi" ? mndwi(x) : ndwi(x), -1, 1)
steps:
  first: "given(metadata_before) ? reflectance(before, metadata=metadata_before) : before"
  second: "given(metadata_after) ? reflectance(after, metadata=metadata_after) : after"
  earlier: water_index(first)
  later: aligned(water_index(second), first, second)
  difference: in_sight(later - earlier, first, second)
  index_before: in_sight(earlier, first, second)
  index_after: in_sight(later, first, second)
  wetter: index_before <= threshold < index_after and difference >= margin
  drier: index_after <= threshold < index_before and difference <= -margin
  change: change_map(wetter or drier)
  gained: wetter and change
  lost: drier and change
  sign: rename(gained - lost, "sign")
  gained_hectares: hectares(gained)
  lost_hectares: hectares(lost)
outputs:
  index_before:
  index_after:
  difference:
  threshold:
  change:
  sign: {doc: "1 where water was gained, and -1 where it was lost."}
  gained_hectares:
  lost_hectares:
report: {images: [first, second], score: difference, thresholds: []}
tests:
  - name: flooded, dried, still land, still water, and a wavering shore
    inputs:
      before: {green: [0.1, 0.1, 0.1, 0.1, 0.1], swir1: [0.3, 0.02, 0.3, 0.02, 0.102]}
      after: {green: [0.1, 0.1, 0.1, 0.1, 0.1], swir1: [0.02, 0.3, 0.2, 0.05, 0.098]}
    expect: {sign: [1, -1, 0, 0, 0], change: [true, true, false, false, false]}
