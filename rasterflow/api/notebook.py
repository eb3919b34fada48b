"""What a notebook shows for an image."""

import base64
import html
import math
from typing import Any

from rasterflow.api.job import Job
from rasterflow.api.previews import preview
from rasterflow.grid.rect import Rect
from rasterflow.io.picture import coloured, encoded, shown_bands

_THUMBNAIL = 256
_LARGEST_VIEW = 2048
_MOST_PIXELS_TO_WAIT_FOR = 2**26


def as_html(image: Any) -> str:
    """With no overviews, a large image shows its centre, or nothing if that needs a long pass."""
    caption, grid = repr(image), image.grid
    shown = image[shown_bands(image.names)]
    settings = shown._settings({})  # noqa: SLF001
    small = preview(
        shown, _THUMBNAIL, settings.alignment, most_full_pixels=_MOST_PIXELS_TO_WAIT_FOR
    )
    if small is None:
        top, left = (max(0, (side - _LARGEST_VIEW) // 2) for side in grid.shape)
        view = Rect(top, left, top + _LARGEST_VIEW, left + _LARGEST_VIEW) & grid.rect
        job = shown._job({}, view)  # noqa: SLF001
        caption += "" if view == grid.rect else " (centre shown)"
    else:
        job = Job({"thumbnail": small}, settings)
    grids = (step.program.grid for step in job.plan.steps if hasattr(step, "program"))
    if any(math.prod(each.shape) > _MOST_PIXELS_TO_WAIT_FOR for each in grids):
        return f"<code>{html.escape(repr(image))}</code>"
    (pixels,) = job.compute().values()
    step = math.ceil(max(pixels.shape[1:]) / _THUMBNAIL)
    picture = base64.b64encode(encoded(coloured(pixels[:, ::step, ::step]))).decode()
    return (
        f'<figure><img src="data:image/png;base64,{picture}" alt="Thumbnail" '
        f'style="width:{_THUMBNAIL}px;image-rendering:pixelated">'
        f"<figcaption><code>{html.escape(caption)}</code></figcaption></figure>"
    )
