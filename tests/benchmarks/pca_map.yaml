rasterflow: 1
name: pca_map
title: The change map of pca_diff alone, which is all that its peer writes
uses: {pca_diff: pca_diff}
inputs: {before: {type: image}, after: {type: image}}
steps:
  change: pca_diff(before=before, after=after).change
outputs: [change]
