"""Remote files, on a server that adds 30 ms to each request: python -m tests.benchmarks.remote."""

import argparse
import json
import multiprocessing
import sys
import tempfile
from pathlib import Path

import rasterio
from rasterio.warp import transform_bounds
from shapely.geometry import box, mapping

from tests.benchmarks.archives import sentinel2
from tests.benchmarks.cases import COMPOSITES, PEERS, RAW, of_scenes
from tests.benchmarks.measure import compare, peer, rasterflow, run_once
from tests.helpers import assert_same, read_raster
from tests.io.raster.serving import served

DELAY = 0.03
ASSETS = {"blue": "B02", "green": "B03", "red": "B04", "nir": "B08", "scl": "SCL"}
_COG = "image/tiff; application=geotiff; profile=cloud-optimized"
_PROJECTION = "https://stac-extensions.github.io/projection/v1.1.0/schema.json"
_RASTER = "https://stac-extensions.github.io/raster/v1.1.0/schema.json"


def item(server, date):
    """As Earth Search's collection 1 has them."""
    assets = {}
    for key, code in ASSETS.items():
        with rasterio.open(server.folder / f"{date}_{code}.tif") as file:
            scaling = {} if key == "scl" else {"scale": 1e-4, "offset": -0.1}
            assets[key] = {
                "href": server.url(Path(file.name).name),
                "type": _COG,
                "roles": ["data"],
                "proj:shape": file.shape,
                "proj:transform": file.transform[:6],
                "raster:bands": [{"nodata": 0, "data_type": file.dtypes[0], **scaling}],
            }
            epsg, bounds = file.crs.to_epsg(), transform_bounds(file.crs, 4326, *file.bounds)
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "stac_extensions": [_PROJECTION, _RASTER],
        "id": f"S2A_T33UUP_{date.replace('-', '')}T100000_L2A",
        "collection": "sentinel-2-c1-l2a",
        "bbox": bounds,
        "geometry": mapping(box(*bounds)),
        "properties": {"datetime": f"{date}T10:00:00Z", "proj:epsg": epsg},
        "links": [],
        "assets": assets,
    }


def median(server):
    """rasterflow's process, and odc-stac's."""
    dates = sorted(file.name[:10] for file in server.folder.glob("*_SCL.tif"))
    search = {"type": "FeatureCollection", "features": [item(server, date) for date in dates]}
    (items := server.folder / "items.json").write_text(json.dumps(search))
    theirs = peer(sys.executable, PEERS / "odc_median.py", items, "out.tif", GDAL_CACHEMAX="512")
    return of_scenes(COMPOSITES["bands"], items), theirs


def one_cog(server):
    """Work on one file, each by rasterflow and by rasterio with its defaults."""
    url = server.url(min(server.folder.glob("*_B04.tif")).name)

    def by_rasterio(work):
        return peer(sys.executable, "-c", f"import rasterio; a = rasterio.open({url!r}); {work}")

    def ours(expression, out, *options):
        return rasterflow("eval", expression, f"a={url}", "-o", out, *options)

    opening = peer(sys.executable, "-m", "rasterflow", "info", url)
    two_passes = ours("focal_mean(a, window=5) - mean(a)", "out.tif", "--threads", "1", *RAW)
    return {
        "open a COG": (opening, by_rasterio("a.files")),
        "two passes, one thread": (two_passes, by_rasterio("a.read()")),
    }


def traffic(process, server, scratch):
    server.forget()
    run_once(process, scratch)
    requests = server.requests()
    sent = sum(len(each.sent) for each in requests) / 2**20
    return f"{len(requests)} | {sent:.1f} | {max(each.in_flight for each in requests)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--folder", type=Path, default=Path(tempfile.gettempdir(), "rasterflow-bench")
    )
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    with multiprocessing.get_context("spawn").Pool(1) as pool:  # see run.py
        archive = pool.apply(sentinel2, [options.folder.absolute(), 24, 2048])
    ours, theirs = options.folder / "scratch", options.folder / "scratch-peer"
    with served(archive, delay=DELAY) as server:
        composites = median(server)
        times = compare(dict(enumerate(composites)), ours, options.runs)
        print("| Case | Seconds | MiB | Against | Seconds | MiB | Its time / ours |")
        print("|---|--:|--:|---|--:|--:|--:|")
        ratio = times[1].seconds / times[0].seconds
        print(f"| median-stac | {times[0]} | odc-stac with Dask | {times[1]} | {ratio:.2f} |\n")
        print("| Case | Requests | MiB | At once | The peer's requests | MiB | At once |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for name, pair in (one_cog(server) | {"median-stac": composites}).items():
            counts = traffic(pair[0], server, ours), traffic(pair[1], server, theirs)
            print(f"| {name} | {' | '.join(counts)} |", flush=True)
    assert_same(read_raster(ours / "out.tif"), read_raster(theirs / "out.tif"), atol=1e-6)


if __name__ == "__main__":
    main()
