"""Each case gives rasterflow's process, and by name those that it is compared with."""

import sys
from functools import partial
from pathlib import Path

from tests.benchmarks.archives import landsat, mosaic_tiles, stacks
from tests.benchmarks.clusters import CLUSTER_CASES
from tests.benchmarks.filters import FILTER_CASES
from tests.benchmarks.forests import FOREST_CASES
from tests.benchmarks.measure import peer, rasterflow
from tests.benchmarks.scenes import band_files, next_zone, scene

RAW = ("--co", "COMPRESS=NONE")
DNDVI = "normalized_difference(b.b4, b.b3) - normalized_difference(a.b4, a.b3)"
# 40 operators over 8 bands, in the syntax that numexpr shares.
LONG = (
    "(s - r) / (s + r) - (w - v) / (w + v) + k * abs((q - s) / (q + s) - (u - w) / (u + w))"
    " + sqrt((p - t) * (p - t) + (q - u) * (q - u) + (r - v) * (r - v))"
    " / (p + q + r + s) * (t / u - k * v / w) + k"
)
COMPOSITES = {
    "ndvi": "s.map(mask_clouds).map(ndvi).median()",
    "bands": "s.map(mask_clouds).median()",
    "stacks": "select(mask_clouds(s), [0, 1, 2, 3, 4, 5]).median()",
}
PEERS = Path(__file__).with_name("peers")
PCA_MAP = Path(__file__).with_name("pca_map.yaml")


def tuned(job, pair, **environment):
    return peer(sys.executable, PEERS / "tile_loops.py", job, *pair, "out.tif", **environment)


def evaluate(expression, pair, *options):
    return rasterflow("eval", expression, f"a={pair[0]}", f"b={pair[1]}", "-o", "out.tif", *options)


def run(recipe, pair, *options):
    return rasterflow("run", recipe, f"before={pair[0]}", f"after={pair[1]}", "-o", "out", *options)


def gdal_calc(pair):
    bands = {"A": (0, 3), "B": (0, 4), "C": (1, 3), "D": (1, 4)}
    inputs = [
        word for n, (date, b) in bands.items() for word in (f"-{n}", pair[date], f"--{n}_band={b}")
    ]
    formula = "(D.astype('f4')-C)/(D.astype('f4')+C)-(B.astype('f4')-A)/(B.astype('f4')+A)"
    return peer(
        "gdal_calc.py",
        *inputs,
        f"--calc={formula}",
        "--type=Float32",
        "--co=TILED=YES",
        "--outfile=out.tif",
        "--quiet",
    )


def dndvi(layout, folder):
    pair = scene(folder, layout=layout)
    peers = {"I/O floor": tuned("floor", pair), "NumPy loop": tuned("dndvi", pair)}
    return evaluate(DNDVI, pair, *RAW), peers | {"gdal_calc": gdal_calc(pair)}


def dndvi_layouts(folder):
    others = {f"ours, {name}": scene(folder, layout=name) for name in ("band", "striped")}
    others["ours, a file a band"] = band_files(folder)
    peers = {name: evaluate(DNDVI, pair, *RAW) for name, pair in others.items()}
    pair = scene(folder)
    return evaluate(DNDVI, pair, *RAW), peers | {"ours, compressed output": evaluate(DNDVI, pair)}


def dndvi_small(folder):
    pair = scene(folder, 256)
    return evaluate(DNDVI, pair, *RAW), {"gdal_calc": gdal_calc(pair)}


def long_expression(folder):
    pair = scene(folder)
    names = [f"{name} = float({'ab'[n // 4]}[{n % 4}])" for n, name in enumerate("pqrstuvw")]
    loop = peer(sys.executable, PEERS / "numexpr_loop.py", LONG, *pair, "out.tif")
    ours, least = (
        evaluate("; ".join([*names, "k = 0.5", formula]), pair, *RAW)
        for formula in (LONG, "p + q + r + s + t + u + v + w")
    )
    return ours, {"numexpr loop": loop, "ours, just adding the bands": least}


def ssc(layout, folder):
    pair = scene(folder, layout=layout)
    tuning = {"GTIFF_DIRECT_IO": "YES"} if layout == "raw" else {"GDAL_CACHEMAX": "512"}
    return evaluate("ssc(a, b, window=11)", pair, *RAW), {
        "OpenCV loop": tuned("ssc", pair, **tuning)
    }


def ssc_widths(folder):
    narrow, wide = (evaluate(f"ssc(a, b, window={w})", scene(folder), *RAW) for w in (3, 31))
    return narrow, {"ours, window 31": wide}


def ssc_recipe(folder):
    pair = scene(folder)
    one_output = evaluate("ssc(a, b, window=3)", pair)
    others = {"ours, with report": run("ssc", pair), "ours, its score alone": one_output}
    return run("ssc", pair, "--no-report"), others


def pca(folder):
    pair = scene(folder)
    return run(PCA_MAP, pair, "--no-report", *RAW), {"NumPy loop": tuned("pca", pair)}


def segment(folder):
    pair = scene(folder, 2048)
    return evaluate("segment(stack(a, b), threshold=500)", pair, *RAW), {
        "SLIC": tuned("slic", pair)
    }


def warp(folder):
    source = scene(folder)[0]
    grid, crs = next_zone(source)
    pinned = ["-multi", "-wo", "NUM_THREADS=2", "-wo", "XSCALE=1", "-wo", "YSCALE=1"]
    gdalwarp = peer(
        "gdalwarp",
        "-q",
        "-r",
        "bilinear",
        "-t_srs",
        crs,
        *pinned,
        "-co",
        "TILED=YES",
        source,
        "out.tif",
    )
    ours = evaluate(
        'resample(a, to=b, method="bilinear")', (source, grid), "--dtype", "uint16", *RAW
    )
    return ours, {"gdalwarp": gdalwarp}


def threads(folder):
    two, one = (
        evaluate("focal_median(a[0], window=3) - b[0]", scene(folder), "--threads", n, *RAW)
        for n in (2, 1)
    )
    return two, {"ours, 1 thread": one}


def area(layout, folder):
    text = "s = ssc(a, b, window=11); s < mean(s)"
    small, large = (evaluate(text, scene(folder, size, layout), *RAW) for size in (2590, 8192))
    return small, {"ours, 10 x the area": large}


def memory(folder):
    text, pair = "ssc(a, b, window=11)", scene(folder, layout="deflate")
    usual, tight = (evaluate(text, pair, *RAW, "--memory", size) for size in ("256MB", "64MB"))
    return usual, {"ours, --memory 64MB": tight}


def auto(folder):
    ssc, auto = (run(recipe, scene(folder), "--no-report") for recipe in ("ssc", "auto"))
    return ssc, {"ours, auto": auto}


def of_scenes(expression, pattern):
    return rasterflow("eval", expression, f"s={pattern}", "-o", "out.tif", *RAW)


def composite(job, folder, count=100, size=1024):
    pattern = (stacks if job == "stacks" else landsat)(folder, count, size)
    peers = {
        label: peer(sys.executable, PEERS / "composites.py", name, job, pattern, "out.tif")
        for name, label in (("numpy", "NumPy loop"), ("xarray", "xarray with Dask"))
    }
    return of_scenes(COMPOSITES[job], pattern), peers


def scenes(folder):
    few, many = (of_scenes(COMPOSITES["ndvi"], landsat(folder, n, 256)) for n in (200, 2000))
    return few, {"ours, 10 x the scenes": many}


def mosaic(folder):
    few, many = (of_scenes("mosaic(s)", mosaic_tiles(folder, n)) for n in (200, 2000))
    return few, {"ours, 10 x the tiles": many}


CASES = {
    "dndvi-raw": partial(dndvi, "raw"),
    "dndvi-deflate": partial(dndvi, "deflate"),
    "dndvi-layouts": dndvi_layouts,
    "dndvi-256": dndvi_small,
    "40-operators": long_expression,
    "ssc-raw": partial(ssc, "raw"),
    "ssc-deflate": partial(ssc, "deflate"),
    "ssc-window-3": ssc_widths,
    "ssc-recipe": ssc_recipe,
    **FILTER_CASES,
    "pca": pca,
    "segment-2048": segment,
    "warp": warp,
    "2-threads": threads,
    "area-2590-raw": partial(area, "raw"),
    "area-2590-deflate": partial(area, "deflate"),
    "memory": memory,
    "auto": auto,
    **FOREST_CASES,
    **CLUSTER_CASES,
    "median-ndvi": partial(composite, "ndvi"),
    "median-stacks": partial(composite, "stacks"),
    "median-band-files": partial(composite, "bands"),
    "scenes-200": scenes,
    "mosaic-200": mosaic,
}
SLOW = ("auto", "forest", "guided")  # timed once
