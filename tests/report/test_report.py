import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.report.overview import overview_of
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
