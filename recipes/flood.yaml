rasterflow: 1
name: flood
title: Flood extent
description: >
  Maps open water that was not there before, from two radar images or two optical ones. It first
  finds pixels that are surely new water, sets a threshold from them, and applies it only near them.
  So it works however much of the scene is flooded, and leaves dry land alone. Water under trees or
  between buildings is missed.
references:
  - Xu (2006), Modification of normalised difference water index, Int. J. Remote Sensing 27(14)
  - McFeeters (1996), The use of the normalized difference water index, Int. J. Remote Sensing 17(7)
include: [preparation]
inputs:
  before: {type: image, doc: "From before the flood: radar, or optical with `green` and `nir` or `swir1`."}
  after: {type: image, doc: The same from during the flood.}
  dem: {type: image, optional: true, doc: "Heights in metres, to leave out steep ground."}
  permanent_water: {type: image, optional: true, doc: "Polygons, or a raster that is not 0, where water is no flood."}
parameters:
  sensor: {type: string, default: auto, choices: [auto, radar, optical], doc: "The kind of image. `auto` goes by the bands' names."}
  units:
    type: string
    default: auto
    choices: [auto, power, amplitude, decibels, uncalibrated]
    doc: >
      What radar holds. `auto` goes by a product's metadata, or else by the values. `uncalibrated`
      takes optical values as they are, too.
  threshold:
    type: number
    optional: true
    doc: >
      Water has a `score` below this in radar, and above it in optical images. If it is given, it
      holds everywhere, and not only near sure water.
  permanent_threshold: {type: number, optional: true, doc: The same for `score_before` and water on the earlier date.}
  min_drop: {type: number, default: 3, min: 0, doc: Flooded ground must darken by this many decibels in radar.}
  max_slope: {type: number, default: 5, min: 0, max: 90, doc: Ground steeper than this many degrees is not flooded.}
  smoothing: {type: number, default: 1.5, min: 0.1, max: 20, doc: "The blur against speckle and noise, as a sigma in pixels."}
defs: |
  def smoothed(x) = gaussian_blur(x, sigma=smoothing)

  # Statistics of the pixels where a condition holds. The mean is masked if there are none.
  def mean_where(x, condition) = mean(x * condition) / mean(mask_like(condition, x))
  def std_where(x, condition) = sqrt(mean_where((x - mean_where(x, condition)) ** 2, condition))

  def both_have(name) = has_band(before, name) && has_band(after, name)

  # The bands that show water, as reflectance. Either infrared band stands in for the other.
  def near(x) = both_have("swir1") && !both_have("nir") ? x.swir1 : x.nir
  def shortwave(x) = both_have("swir1") ? x.swir1 : x.nir
  def converted(x) = units == "uncalibrated" ? x : reflectance(x, skip_plain=true)
  def colours(x) = max(converted(stack(x.green, near(x), shortwave(x))), 0)
steps:
  radar: 'sensor == "auto" ? is_radar_pair(before, after) : sensor == "radar"'
  earlier: prepared_before(before, after)
  later: prepared_after(before, after)
  steep: "given(dem) ? unmask(resample(relief_mask(dem, max_slope=max_slope), to=later), false) : false"
  known_water: "given(permanent_water) ? unmask(resample(permanent_water ? true : false, to=later), false) : false"
  floodable: not (steep or known_water)

  # RADAR. Calm water reflects the pulse away, and is dark. For optical images these steps get a
  # stand-in, and are never computed.
  calibrated: "radar ? is_calibrated_pair(earlier, later, units=units) : false"
  speckled: "radar ? backscatter(later, like=earlier, units=units) : later[0]"
  new: smoothed(speckled)
  unmatched: "smoothed(radar ? backscatter(earlier, like=later, units=units) : earlier[0])"

  # Without calibration, speckle is the only yardstick: at this scale it is about half a decibel.
  decibel: |
    grain = 1.48 * median(abs(gaussian_blur(speckled, sigma=1) - gaussian_blur(speckled, sigma=2)))
    calibrated ? 1 : max(2 * grain, std(new) / 50)

  # Land is the brighter class, and all within 3 dB of it, since Otsu's method splits even dry land.
  # Each date may have its own stretch, so the earlier is matched to the later over land.
  land: new >= min(otsu(new), mean_where(new, new >= otsu(new)) - 3 * decibel)
  land_level: mean_where(new, land)
  land_spread: std_where(new, land)
  gain: unmask(land_spread / std_where(unmatched, land), 1)
  old: "calibrated ? unmatched : land_level + gain * (unmatched - mean_where(unmatched, land))"
  drop: (old - new) / decibel

  # Wet soil brightens, and a harvest darkens by a few decibels, but seldom to the level of water.
  sure_in_radar: |
    is_dark = new < (calibrated ? -17 : land_level - max(5 * decibel, 3 * land_spread))
    floodable and is_dark and drop > 5
  water_level: |
    darkened_most = sure_in_radar and drop >= unmask(mean_where(drop, sure_in_radar), 0)
    unmask(mean_where(new, darkened_most), calibrated ? -24 : land_level - 6 * decibel)
  radar_threshold: |
    halfway = (water_level + land_level) / 2
    calibrated ? clamp(halfway, -18, -14) : min(halfway, land_level - 3 * decibel)

  # OPTICAL. Water absorbs infrared, so it is greener than that, and darker than the land was.
  dry: 'smoothed(radar ? earlier[[0, 0, 0]] : colours(earlier)).rename(["green", "nir", "swir"])'
  wet: 'smoothed(radar ? later[[0, 0, 0]] : colours(later)).rename(["green", "nir", "swir"])'
  indices: |
    # A little is added to the sum, to steady the ratios of black pixels.
    def contrast(a, b) = (a - b) / (a + b + 0.04 * mean(band_mean(dry)))
    stack(contrast(wet.green, wet.nir), contrast(wet.green, wet.swir), contrast(dry.swir, wet.swir),
          (contrast(dry.green, dry.nir) + contrast(dry.green, dry.swir)) / 2
    ).rename(["ndwi", "mndwi", "darkening", "before"])
  index_after: (indices.ndwi + indices.mndwi) / 2
  wetness: (2 * indices.ndwi + indices.mndwi + indices.darkening) / 4

  # A cloud brightens the infrared. Wet soil and shadow darken all bands alike, and keep their colour.
  wetter: |
    is_leafy = indices.ndwi < (both_have("nir") ? -0.4 : 0)
    indices.darkening > 0 and index_after > indices.before + 0.1 and not is_leafy

  # BOTH. A flood is possible on what was not water, and has changed as flooded ground does.
  score: 'rename(radar ? new : wetness, "score")'
  score_before: 'rename(radar ? old : indices.before, "score")'
  permanent_threshold: "radar ? (calibrated ? radar_threshold : (3 * water_level + land_level) / 4) : 0.1"
  was_water: "radar ? old < permanent_threshold : score_before > permanent_threshold"
  possible: "floodable and not was_water and (radar ? drop > min_drop : wetter)"

  # Clear water is greener than both infrared bands. Muddy water is bright in the near infrared,
  # as plants in shadow are, but unlike those it has brightened in green.
  sure: |
    is_green = indices.mndwi > (both_have("swir1") ? 0.2 : 0.1)
    possible and (radar ? sure_in_radar : is_green and (indices.ndwi > 0 or wet.green > dry.green))

  # Doubtful pixels count only within 150 pixels of a fair amount of sure water.
  near_sure: sure or focal_mean(sure, window=301) > 0.001
  searched: "given(threshold) ? true : near_sure"
  threshold: |
    sample = update_mask(wetness, near_sure and not was_water or max(sure) == 0)
    radar ? radar_threshold : clamp(otsu(min(sample, 0.35)), -0.15, 0.25)
  flooded: "possible and (radar ? score < threshold : score > threshold)"
  change: change_map(flooded and searched)
  classes: |
    still_water = radar ? new < max(threshold, permanent_threshold) : index_after > 0
    code = change ? 2 : known_water or was_water and still_water and not steep ? 1 : 0
    name_classes(rename(code, "class"), ["dry", "permanent water", "flood"])

  # Water hides the ground's pattern. A change of units or gain does not.
  keeps_pattern: |
    def covariance(a, b) = mean_where(a * b, change) - mean_where(a, change) * mean_where(b, change)
    def correlation(a, b) = unmask(covariance(a, b) / sqrt(covariance(a, a) * covariance(b, b)), 0)
    mean(change) > 0.3 and (radar ? correlation(old, new) : correlation(dry.swir, wet.swir)) > 0.7
outputs:
  change: {doc: True where there is new water.}
  classes: {doc: "0 is dry, 1 is permanent water and 2 is flood."}
  score: {doc: "Radar's later backscatter, in decibels if it is calibrated; or optical wetness, from -1 to 1."}
  score_before: {doc: "Radar's earlier backscatter on the same scale; or the mean of the earlier NDWI and MNDWI."}
  threshold:
  permanent_threshold:
  radar: {doc: Whether the images were taken as radar.}
  calibrated: {doc: "Whether radar was taken as calibrated, so that `score` is in decibels."}
  keeps_pattern: {doc: "Whether a wide flood still shows the earlier pattern, which puts it in doubt."}
warnings:
  - when: keeps_pattern
    message: >
      What was marked still shows the ground's pattern, which water would hide. The dates may be in
      different units or on different scales, as amplitude and power are. Give both alike.
  - when: >
      radar and sensor == "auto" and not calibrated and number_of_bands(after) == 1
      and not (both_have("vv") or both_have("vh") or both_have("hh") or both_have("hv"))
    message: >
      One band with no name was taken as radar. If it is optical, whatever darkened is marked, such
      as a burn. Give sensor=radar if it is radar.
  - when: radar and not calibrated and mean(change) > 0.005 and land_level - mean_where(new, change) < 4 * land_spread
    message: >
      The radar is not calibrated, and what was marked has not darkened enough to be told from bare
      or harvested fields. Use calibrated backscatter, check the map, or try the recipe `guided`.
  - when: mean(flooded and not searched) > 0.05
    message: >
      Over 5% of the scene looks wetter, but has no sure open water near it, and was left out. It
      may be shadow, wet soil or a flood under plants. Look at the score, and give threshold=… to map it.
  - when: radar and not calibrated and mean(change) < 0.005 and mean(drop > 2) > 0.05 + mean(drop < -2)
    message: >
      Over 5% of the scene has darkened, but too little against its speckle to be taken for water.
      Use calibrated backscatter, or look at the score and give threshold=… and min_drop=….
  - when: mean(was_water and classes == 0 and not steep) > 0.05 + mean(change)
    message: >
      More water has gone than has come. Check that `before` is from before the flood, and `after`
      from during it.
  - when: "radar ? false : not 0.05 < mean(wet.green) / mean(dry.green) < 20"
    message: >
      One date is over 20 times as bright as the other, so they seem to be on different scales, and
      the map is not to be trusted. Give both as reflectance.
report: {images: [earlier, later], score: score, thresholds: [threshold]}
tests:
  - name: radar in decibels over dry land, a flood, a lake, a harvest and a gap
    inputs:
      before: {vv: [-9, -9, -23, -7, -9]}
      after: {vv: [-9, -22, -23, -11, null]}
    parameters: {smoothing: 0.1}
    expect: {classes: [0, 2, 1, 0, null], change: [false, true, false, false, null]}
  - name: reflectance over dry land, a flood, a lake, a cloud and its shadow
    inputs:
      before: {green: [0.08, 0.08, 0.06, 0.08, 0.08], swir1: [0.2, 0.2, 0.01, 0.2, 0.2]}
      after: {green: [0.08, 0.07, 0.06, 0.6, 0.02], swir1: [0.2, 0.01, 0.01, 0.5, 0.05]}
    parameters: {smoothing: 0.1}
    expect: {classes: [0, 2, 1, 0, 0]}
