rasterflow: 1
name: preparation
title: Preparing a pair of images
description: What every recipe for two dates does before its own method, and to its map afterwards.
include: [study_area]
parameters:
  coregister: {type: boolean, default: false, doc: Register the later image to the earlier first.}
defs: |
  # `x` registered to `to` if `coregister` is true, and else `x`. The options are the operator's.
  def registered(x, to, like=nodata, method="cubic") = (
    coregister ? coregister(x, to=to, like=like, method=method) : x)

  # The earlier image, masked wherever any band of either date is.
  def prepared_before(before, after) = mask_like(studied(before), before, registered(after, to=before))

  # The later image, registered, and with that same mask.
  def prepared_after(before, after) = (
    mask_like(studied(registered(after, to=before)), before, registered(after, to=before)))

  # `x` if it has as many bands as `to`, and else the mean of its bands.
  def comparable(x, to) = number_of_bands(x) == number_of_bands(to) ? x : band_mean(x)
