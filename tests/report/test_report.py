import base64
import io
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import rasterflow as rf
from rasterflow.api.job import Job
from rasterflow.api.settings import settings_from
from rasterflow.graph.thinning import overview_of
from rasterflow.report.histogram import histogram_of
from rasterflow.report.pictures import picture_of, viridis
from tests.helpers import assert_same, random_image, write_raster

HOSTILE = '<script>document.title="run"</script>'
RECIPE = f"""
rasterflow: 1
name: r
title: {HOSTILE}
description: {HOSTILE}
inputs: {{before: {{}}, after: {{}}}}
parameters: {{note: {{type: string}}}}
steps:
  score: after[0] - before[0]
  threshold: 50
  change: score > threshold
  table: covariance(before)
outputs: [score, change, table]
"""
PROBE = """<script>onload = () => {
  const seen = {title: document.title, widths: [...document.images].map(each => each.naturalWidth)};
  swipe.value = 20; swipe.dispatchEvent(new Event("input")); toggle.click();
  seen.clip = getComputedStyle(second).clipPath; seen.overlay = getComputedStyle(overlay).display;
  document.body.textContent = JSON.stringify(seen);
}</script>"""


@pytest.fixture
def report(tmp_path):
    before = random_image(0, (3, 40, 60), masked=0).data
    after = before.copy()
    after[:, :10, :30] += 100
    pair = {
        name: write_raster(tmp_path / f"<i>{name}.tif", pixels, names=[HOSTILE, "b", "c"])
        for name, pixels in (("before", before), ("after", after))
    }
    (tmp_path / "r.yaml").write_text(RECIPE)
    rf.Recipe.load(tmp_path / "r.yaml").bind(pair, note=HOSTILE).write(tmp_path / "out")
    return tmp_path / "out/report.html"


def test_it_is_self_contained_has_the_figures_and_keeps_text_as_text(report):
    page = report.read_text()
    assert re.search(r'id="hectares">3(\.00\d)? ha', page)
    assert "300 of 2,400 valid pixels" in page
    assert "threshold 50" in page
    assert "<h2>Table</h2>" in page
    assert not re.search(r'(src|href)="(?!data:)|<script|<i>', page)


def test_the_swipe_and_the_overlay_work_in_a_browser(report, tmp_path):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or pytest.skip("Chromium is not installed")
    )
    report.write_text(report.read_text() + PROBE)
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--no-first-run",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    command = [
        browser,
        "--headless",
        "--no-sandbox",
        f"--user-data-dir={tmp_path / 'profile'}",
        *offline,
    ]
    dom = subprocess.run(
        [*command, "--dump-dom", report.as_uri()],
        capture_output=True,
        text=True,
        check=True,
        timeout=180,
    )
    seen = json.loads(re.search(r"<body>(.*)</body>", dom.stdout)[1])
    assert seen["widths"] == [60] * 4
    assert (seen["clip"], seen["overlay"]) == ("inset(0px 0px 0px 20%)", "none")
    assert "document.title" in seen["title"]


def test_an_overview_is_every_nth_pixel_under_any_tiling():
    x = random_image(0, (5, 2500))
    overview = rf.LazyValue(overview_of(rf.open(x))).compute(tile_size=64)
    assert_same(overview.pixels, x[::3, ::3])
    assert np.ma.is_masked(overview.pixels)


def decoded(url):
    return np.array(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGBA"))


def test_a_large_picture_is_a_jpeg_and_a_mask():
    ramp = np.indices((600, 600))[1][None].astype("uint16")
    hidden = np.indices(ramp.shape)[1] < 100
    picture = picture_of(np.ma.array(ramp, mask=hidden), viridis())
    assert (decoded(picture.mask)[..., 3] == 0).tolist() == hidden[0].tolist()
    expected = colormaps["viridis"](np.clip((ramp[0] - 12.0) / 575, 0, 1), bytes=True)
    assert abs(decoded(picture.colours).astype(int) - expected)[120:].max() < 10


def test_ticks_are_round_and_bars_are_roots_of_counts():
    values = np.random.default_rng(0).normal(3, 10, 5000)
    histogram = histogram_of(values, {"threshold": 70})
    assert [text for _, text in histogram.ticks] == ["-15", "0", "15", "30", "45", "60"]
    (start, _), (zero, _) = histogram.ticks[0], histogram.ticks[1]
    edges = (np.linspace(0, 1, 97) - zero) * 15 / (zero - start)
    counts = np.histogram(values.clip(edges[0], edges[-1]), edges)[0]
    assert_same(histogram.heights, np.sqrt(counts / counts.max()))


def test_rows_are_skipped_only_for_bands_that_nothing_else_needs():
    x = random_image(0, (7, 2500))
    doubled = rf.open(x) * 2
    job = Job(
        {"shared": overview_of(doubled), "own": overview_of(doubled * 2), "all": doubled.sum()},
        settings_from({"tile_size": 64}, {}),
    )
    results = job.compute()
    assert "1 row in 3: multiply" in job.explain()
    assert_same(results["own"].pixels, x[::3, ::3] * 4)
    assert_same(results["shared"].pixels, x[::3, ::3] * 2)
    assert results["all"] == 2 * x.sum()


def test_a_band_that_is_written_too_keeps_all_its_rows():
    x = random_image(0, (7, 2500), "float32")
    image = rf.open(x) * 2
    results = Job({"small": overview_of(image), "whole": image}, settings_from({}, {})).compute()
    assert_same(results["whole"], x * 2)
