rasterflow: 1
name: preparation
title: Preparing a pair of images
description: What every recipe for two dates does before its own method, and to its map afterwards.
include: [cloud_masking]
parameters:
  coregister: {type: boolean, default: false, doc: Register the later image to the earlier first.}
defs: |
  # `x` registered to `to` if `coregister` is true, and else `x`. The options are the operator's.
  def registered(x, to, like=nodata, method="cubic") = (
    coregister ? coregister(x, to=to, like=like, method=method) : x)

  # `x`, which is made from `after`, moved as `after` is when it is registered to `before`.
  def aligned(x, before, after, method="cubic") = (
    registered(x, to=cleared(before), like=cleared(after), method=method))

  # `x` inside `area`, and clear of `cloud` if that was sought. `old` and `new` are `before` and
  # `after` as they lie under `x`, in which to look for cloud that is left.
  def clear_of(x, cloud, is_sought, before, after, old, new) = studied(is_sought ? hidden_by(x, cloud) : x)

  # As `in_sight`, for a recipe that has registered `like` to `to` itself.
  def in_sight_as_registered(x, before, after, to, like) = clear_of(
    x, obscured(before) || (is_screened(after) ? registered(obscured(after), to, like, method="nearest") : false),
    is_screened(before) || is_screened(after), before, after,
    old=without_qa(before), new=registered(without_qa(after), to, like))

  # `x`, which is made from the two dates, inside `area` and where cloud hides neither.
  def in_sight(x, before, after) = (
    in_sight_as_registered(x, before, after, to=cleared(before), like=cleared(after)))

  # `x` where it is in sight, and where both dates have all their bands.
  def in_both(x, before, after) = in_sight(
    mask_like(x, without_qa(before), aligned(without_qa(after), before, after)), before, after)

  # The earlier image with no QA band, inside `area`, and masked wherever either date is hidden.
  def prepared_before(before, after) = in_both(without_qa(before), before, after)

  # The later image, registered, and with that same mask.
  def prepared_after(before, after) = in_both(aligned(without_qa(after), before, after), before, after)

  # `x` if it has as many bands as `to`, and else the mean of its bands.
  def comparable(x, to) = number_of_bands(x) == number_of_bands(to) ? x : band_mean(x)
when_called:
  clear_of:
    warnings:
      - when: >
          is_screened(before) && is_screened(after) || has_qa(before) && has_qa(after) ? false
          : seems_cloudy(studied(is_sought ? update_mask(old, !cloud) : old), new)
        message: >
          Cloud is likely, and with no QA band to mask it by, it and its shadow may be marked as
          change. Give clouds=model, which needs reflectance in blue, green, red and nir, or bind
          products that have a QA band.
      - when: given(clouds) && clouds == "qa" && !(has_qa(before) && has_qa(after))
        message: >
          clouds=qa masks nothing in an image that has no QA band, as at least one of these has not.
          Bind the product itself, name a stacked QA band scl, qa_pixel or fmask, or give clouds=model.
