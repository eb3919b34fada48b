rasterflow: 1
name: high_resolution
title: Preparing high-resolution images
description: From a sensor's raw product to one calibrated band on the map.
inputs:
  dem: {type: image, optional: true, doc: "Heights in metres, to mask steep ground and to orthorectify."}
parameters:
  band: {type: string, optional: true, doc: "The band to compare, such as a sensor product's pan."}
  reflectance: {type: boolean, default: false, doc: Convert sensor products to reflectance first.}
  orthorectify: {type: boolean, default: false, doc: Put raw images on the map by their RPCs and the dem.}
  height_offset: {type: number, optional: true, doc: "The geoid's height in metres, added to the dem to orthorectify."}
defs: |
  # `x` as reflectance if `reflectance` is true, and else `x`.
  def calibrated(x) = reflectance ? reflectance(x) : x

  # The `band` of `x` if one is given, and else the mean of its bands.
  def panchromatic(x) = given(band) ? x[band] : number_of_bands(x) > 1 ? band_mean(x) : x

  # `x` on the map if `orthorectify` is true, and else `x`.
  def orthorectified(x, method="cubic") = (
    orthorectify
    ? orthorectify(x, dem=given(dem) ? dem : nodata, method=method,
                   height_offset=given(height_offset) ? height_offset : nodata)
    : x)

  # The one band of `x` that is compared, calibrated and on the map as the parameters ask.
  def compared_band(x) = orthorectified(panchromatic(calibrated(without_qa(x))))
