rasterflow: 1
name: cloud_masking
title: Masking clouds
description: Masks cloud and its shadow, and reports how much ground they hide.
include: [study_area]
parameters:
  clouds:
    type: string
    default: qa
    choices: [qa, model, none]
    doc: Mask cloud and shadow by the QA band where there is one, by a trained model, or not at all.
defs: |
  # Whether `clouds` gives a way to find the cloud in `x`.
  def is_screened(x) = clouds == "qa" ? has_qa(x) : clouds == "model"

  # True under cloud and shadow in `x`, as far as `clouds` finds them.
  def obscured(x) = is_screened(x) ? obscured_mask(x, method=clouds) : false

  # `x` without its cloud and shadow, and without any QA band that is stacked in it.
  def cleared(x) = without_qa(is_screened(x) ? mask_clouds(x, method=clouds) : x)

  # `x` masked where `cloud` is true. A recipe that calls this reports how much of `x` was hidden.
  def hidden_by(x, cloud) = update_mask(x, !cloud)
when_called:
  hidden_by:
    outputs:
      hectares_hidden_by_cloud: "has_crs(x) ? hectares(studied(is_valid(x[0]) && cloud)) : nodata"
      pixels_hidden_by_cloud: "has_crs(x) ? nodata : sum(studied(is_valid(x[0]) && cloud))"
    warnings:
      - when: max(studied(is_valid(x[0]) && cloud)) > max(studied(is_valid(x[0]) && !cloud))
        message: Cloud and its shadow hide all of the ground, so the results are empty. Choose a clearer date.
