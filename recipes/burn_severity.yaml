rasterflow: 1
name: burn_severity
title: Burn severity (dNBR)
description: >
  Maps a fire by the fall in the normalised burn ratio, and grades it by the usual thresholds of
  Key and Benson, which are a starting point until they are calibrated in the field. It needs
  reflectance with `nir` and `swir2` bands, and takes unmasked cloud, new water and harvests for burns.
references: ["Key and Benson (2006), Landscape Assessment, in FIREMON, RMRS-GTR-164-CD"]
include: [preparation]
inputs:
  before: {type: image, doc: Reflectance or a sensor product from before the fire.}
  after: {type: image, doc: The same from after it.}
  metadata_before: {type: image, optional: true, doc: The product that a plain stack came from.}
  metadata_after: {type: image, optional: true, doc: The same for the later stack.}
parameters:
  threshold: {type: number, default: 0.1, doc: Burnt ground has a dNBR of at least this.}
steps:
  first: "given(metadata_before) ? reflectance(before, metadata=metadata_before) : before"
  second: "given(metadata_after) ? reflectance(after, metadata=metadata_after) : after"
  earlier: nbr(first)
  later: aligned(nbr(second), first, second)
  dnbr: rename(in_sight(earlier - later, first, second), "dnbr")
  change: change_map(dnbr >= threshold)
  # 0 unburnt, 1 low, 2 moderate to low, 3 moderate to high, 4 high
  severity: rename(change * (1 + (dnbr >= 0.27) + (dnbr >= 0.44) + (dnbr >= 0.66)), "severity")
  severity_areas: zonal_table(dnbr, severity)
outputs: [dnbr, threshold, change, severity, severity_areas]
report: {images: [first, second], score: dnbr, thresholds: [threshold]}
tests:
  - name: each class of severity, and regrowth
    inputs:
      before: {nir: [0.3, 0.3, 0.3, 0.3, 0.3, 0.3], swir2: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1]}
      after: {nir: [0.3, 0.13, 0.12, 0.1, 0.05, 0.4], swir2: [0.1, 0.07, 0.08, 0.1, 0.15, 0.1]}
    expect:
      dnbr: [0, 0.2, 0.3, 0.5, 1, -0.1]
      severity: [0, 1, 2, 3, 4, 0]
