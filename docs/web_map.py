"""A web map of any expression: python web_map.py before=2019.tif after=2024.tif"""

import argparse
import contextlib
import functools
import json
import math
import re
import struct
import threading
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np

import rasterflow as rf

TILE = 256
SECONDS_FOR_A_READ = 60
LIMITS = rf.Limits(
    operators={
        *("abs", "clamp", "log", "sqrt", "stack", "unmask", "update_mask", "where"),
        *("band_mean", "magnitude", "nbr", "ndvi", "ndwi", "normalized_difference"),
        *("focal_max", "focal_mean", "focal_min", "ssc"),
        *("isodata", "max", "mean", "min", "normalize", "std"),
    },
    text_length=1000,
    nodes=2000,
    window=51,
    pixels=2**28,
)

PAGE = """<!doctype html>
<meta charset="utf-8"><title>rasterflow</title>
<style>
  body { margin: 0; height: 100vh; display: flex; flex-direction: column }
  input, pre { margin: 0; padding: 8px; font: 16px monospace }
  pre { color: #b00 } pre:empty { display: none }
  #map { flex: 1; position: relative; overflow: hidden; background: #cde; touch-action: none }
  img { position: absolute; pointer-events: none; user-select: none; image-rendering: pixelated }
</style>
<input id="text" aria-label="Expression" placeholder="Type an expression, then Enter" autofocus>
<pre id="fault"></pre><div id="map"></div>
<script>
let layer, query, x, y, zoom;  // the centre in pixels, and log2 of the pixels in a screen pixel
let tiles = new Map();
function draw() {
  if (!layer) return;
  const level = Math.max(0, Math.min(layer.top, Math.floor(zoom)));
  const span = 256 * 2 ** level, scale = 2 ** zoom, size = span / scale, shown = new Map();
  const left = x - map.clientWidth / 2 * scale, top = y - map.clientHeight / 2 * scale;
  const right = Math.min(layer.width, 2 * x - left), bottom = Math.min(layer.height, 2 * y - top);
  for (let row = Math.max(0, Math.floor(top / span)); row * span < bottom; row++)
    for (let column = Math.max(0, Math.floor(left / span)); column * span < right; column++) {
      const src = `/tiles/${level}/${row}/${column}.png${query}`;
      const tile = tiles.get(src) ?? Object.assign(new Image(), {src});
      tile.style = `width: ${size}px; left: ${Math.round(column * size - left / scale)}px;
                    top: ${Math.round(row * size - top / scale)}px`;
      shown.set(src, tile);
    }
  map.replaceChildren(...(tiles = shown).values());
}
async function show() {
  const asked = "?" + new URLSearchParams({q: text.value}), reply = await fetch("/layer" + asked);
  fault.textContent = reply.ok ? "" : await reply.text();
  if (!reply.ok) return;
  const next = await reply.json(), {width, height} = next;
  if (width != layer?.width || height != layer?.height) {
    const fit = Math.max(width / map.clientWidth, height / map.clientHeight);
    [x, y, zoom] = [width / 2, height / 2, Math.ceil(Math.log2(fit))];
  }
  [layer, query] = [next, asked];
  history.replaceState(null, "", query);
  draw();
}
map.onpointermove = event => {
  if (event.buttons) { x -= event.movementX * 2 ** zoom; y -= event.movementY * 2 ** zoom; draw(); }
};
map.onwheel = event => {
  if (layer) { zoom = Math.max(-4, Math.min(layer.top, zoom + Math.sign(event.deltaY))); draw(); }
};
text.onchange = show;
onresize = draw;
if (text.value = new URLSearchParams(location.search).get("q")) show();
</script>
"""


class Layer:
    """An expression at every level. Its images are kept, since they keep their statistics."""

    def __init__(self, text: str, inputs: dict[str, rf.Image]) -> None:
        result = rf.compile(text, limits=LIMITS)(inputs)
        if not isinstance(result, rf.Image):
            raise rf.ArgumentError("The result is not an image.")
        pixel_size = min(result.grid.pixel_size)
        shown = result[:3] if len(result) >= 3 else result[0]
        self.levels = [rf.resample(shown, to=pixel_size)]
        while max(self.levels[-1].grid.shape) > TILE:
            self.levels.append(rf.resample(shown, to=pixel_size * 2 ** len(self.levels)))
        self.low, self.high = stretch(read_tile(self.levels[-1], 0, 0))

    def describe(self) -> dict[str, int]:
        grid = self.levels[0].grid
        return {"width": grid.width, "height": grid.height, "top": len(self.levels) - 1}

    def tile(self, level: int, row: int, column: int) -> bytes:
        if level >= len(self.levels):
            raise rf.ArgumentError(f"The top level is {len(self.levels) - 1}.")
        pixels = read_tile(self.levels[level], row, column)
        scaled = (pixels.astype(float).filled(self.low) - self.low) / (self.high - self.low)
        rgba = np.zeros((TILE, TILE, 4), np.uint8)
        covered = rgba[: pixels.shape[1], : pixels.shape[2]]
        covered[..., :3] = np.moveaxis(np.rint(255 * scaled.clip(0, 1)), 0, -1)
        covered[..., 3] = 255 * ~np.ma.getmaskarray(pixels).any(axis=0)
        return png(rgba)


def read_tile(image: rf.Image, row: int, column: int) -> np.ma.MaskedArray:
    window = ((row * TILE, (row + 1) * TILE), (column * TILE, (column + 1) * TILE))
    too_slow = threading.Event()
    timer = threading.Timer(SECONDS_FOR_A_READ, too_slow.set)
    timer.start()
    try:
        return image.read(window, threads=1, cancel=too_slow)
    finally:
        timer.cancel()


def stretch(overview: np.ma.MaskedArray) -> tuple[float, float]:
    """The values to draw as black and as white."""
    if overview.dtype == bool or not overview.count():
        return 0, 1
    low, high = np.percentile(overview.compressed(), (2, 98))
    return low, high if high > low else math.nextafter(low, math.inf)


def png(rgba: np.ndarray) -> bytes:
    def chunk(body: bytes) -> bytes:
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = struct.pack(">IIBBBBB", TILE, TILE, 8, 6, 0, 0, 0)  # 8 bits, RGBA
    rows = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rgba), 1)
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (b"IHDR" + header, b"IDAT" + rows, b"IEND")))


def make_server(inputs: dict[str, rf.Image], host: str, port: int) -> ThreadingHTTPServer:
    layer = functools.lru_cache(32)(lambda text: Layer(text, inputs))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            url = urlsplit(self.path)
            text = parse_qs(url.query).get("q", [""])[0]
            try:
                if url.path == "/":
                    self.reply(200, "text/html", PAGE.encode())
                elif url.path == "/layer":
                    self.reply(200, "application/json", json.dumps(layer(text).describe()).encode())
                elif place := re.fullmatch(r"/tiles/(\d\d?)/(\d{1,9})/(\d{1,9})\.png", url.path):
                    self.reply(200, "image/png", layer(text).tile(*map(int, place.groups())))
                else:
                    self.send_error(404)
            except rf.RasterflowError as error:
                self.reply(400, "text/plain; charset=utf-8", str(error).encode())

        def reply(self, status: int, kind: str, body: bytes) -> None:
            with contextlib.suppress(ConnectionError):  # a browser drops tiles as it pans
                self.send_response(status)
                self.send_header("Content-Type", kind)
                self.send_header("X-Content-Type-Options", "nosniff")
                self.end_headers()
                self.wfile.write(body)

    return ThreadingHTTPServer((host, port), Handler)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="+", metavar="NAME=FILE")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8000, help="0 picks a free one")
    args = parser.parse_args()
    if not all("=" in pair for pair in args.inputs):
        parser.error("give each input as NAME=FILE")
    try:
        inputs = {name: rf.open(file) for name, file in (p.split("=", 1) for p in args.inputs)}
        server = make_server(inputs, args.host, args.port)
    except (rf.RasterflowError, OSError) as error:
        parser.error(str(error))
    with server, contextlib.suppress(KeyboardInterrupt):
        print("http://{}:{}/".format(*server.server_address), flush=True)  # noqa: T201
        server.serve_forever()


if __name__ == "__main__":
    main()
