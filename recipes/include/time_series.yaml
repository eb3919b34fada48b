rasterflow: 1
name: time_series
title: Preparing a time series
description: What every recipe through time does before its own method, and to its maps afterwards.
include: [study_area]
parameters:
  index:
    type: string
    optional: true
    doc: The band to follow, or an index such as ndvi or nbr. Scenes of one band need none.
  clouds:
    type: string
    default: qa
    choices: [qa, none]
    doc: Whether to mask cloud, shadow and snow by the QA band, where there is one.
  keep_snow: {type: boolean, default: false, doc: Take snow to be a clear observation.}
defs: |
  # Every measured band of the scenes, where it is clear and within `area`. There is
  # no observation outside that, so a recipe gives `studied(status)`.
  def observed(scenes) = (
    studied(clear_observations(scenes, keep_clouds=clouds == "none", keep_snow=keep_snow)))

  # One band of `observed(scenes)`: `index` if it is given, and else the only one or the `usual`.
  def followed(scenes, usual="ndvi") = (
    index_or_band(observed(scenes), index=given(index) ? index : nodata, usual=usual))
