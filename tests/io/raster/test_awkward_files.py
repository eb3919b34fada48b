"""Whatever an agency or a GIS saved reads as GDAL reads it, or is refused with the cause."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import rasterflow as rf
from tests.helpers import assert_same, random_image, read_raster, write_raster
from tests.shared import data

READABLE = [
    "all_nodata/all-nodata.tif",
    "alpha_jpeg/alpha.tif",
    "antimeridian_utm/cog_dateline.tif",
    "envi/2000TM",
    "float16/random-fp16.tiff",
    "gcp_only/cog_gcps_ovr.tif",
    "int64/int64.tif",
    "int8_no_georef/int8.tif",
    "internal_mask/cog_rgb_mask.tif",
    "nan_nodata/float_nan.tif",
    "nan_undeclared/na.tif",
    "netcdf_packed/tmmx_20190121.nc",
    "nitf/i_3004g.ntf",
    "palette_with_aux/lc.tif",
    "rotated_no_crs/rotated.tif",
    "rpc_sidecar/test_rpcs_ext_file.tif",
    "scale_offset/cog_scale.tif",
    "south_up/south-up.tif",
    "striped_lzw/wind_direction.tif",
    "world_file_jpeg/a39se10.jpg",
]


@pytest.mark.parametrize("name", READABLE)
def test_values_mask_and_place_survive_a_round_trip(tmp_path, name):
    path = data(f"awkward/{name}")
    copy = rf.open(path).write(tmp_path / "copy.tif", tile_size=200, threads=3)
    with rasterio.open(path) as original, rasterio.open(copy) as written:
        bands = [i for i, kind in enumerate(original.colorinterp, 1) if kind.name != "alpha"]
        scale, offset = np.array([original.scales, original.offsets])[:, : len(bands), None, None]
        expected = original.read(bands, masked=True) * scale + offset
        assert_same(written.read(masked=True), expected, rtol=1e-7)
        assert written.transform.almost_equals(original.transform)
        assert (written.crs is None) == (original.crs is None)
        assert [(p.row, p.x) for p in written.gcps[0]] == [(p.row, p.x) for p in original.gcps[0]]
        assert (written.rpcs is None) == (original.rpcs is None)
        assert (set(written.scales), written.colorinterp[0].name) == ({1}, "gray")


def test_gcps_are_dropped_once_pixels_have_moved(tmp_path):
    image = rf.open(data("awkward/gcp_only/cog_gcps_ovr.tif"))
    with rasterio.open(image.resample(to=4).write(tmp_path / "small.tif")) as written:
        assert not written.gcps[0]


def test_each_variable_of_a_container_opens_by_its_full_name_or_as_a_band():
    path = data("awkward/netcdf_subdatasets/PLANET_SCOPE_3D.nc")
    variable = f"NETCDF:{path}:green"
    assert_same(rf.open(variable).read(), read_raster(variable))
    assert_same(rf.Collection(path)[1].green.read()[0], read_raster(variable)[1])


def test_complex_data_is_refused_with_a_way_to_its_amplitude(cli):
    path = data("awkward/complex_int16/cint16.tif")
    code, _, err = cli("eval", "mean(abs(a))", f"a={path}")
    assert code == 2
    assert_same(rf.open(err.split()[-1]).read().filled(0), np.abs(read_raster(path).data))


@pytest.mark.parametrize(
    ("dtype", "nodata", "stored"),
    [
        ("float32", -3.40282e38, np.finfo("float32").min),
        ("float32", -9999.9, -9999.9),
        ("float32", -9999, np.nextafter(np.float32(-9999), np.float32(0))),
        ("float64", np.finfo("float64").min, np.finfo("float64").min),
        ("float64", -9999, -9999.001),
        ("float64", -9999, -9999.01),
        ("uint32", 2**32 - 1, 2**32 - 1),
        ("uint64", 7, 7),
        ("uint8", 0.5, 0),
    ],
)
def test_odd_nodata_values_mask_what_gdal_masks(tmp_path, dtype, nodata, stored):
    path = write_raster(tmp_path / "a.tif", np.array([[1, stored]], dtype), nodata=nodata)
    assert rf.open(path).read().mask.tolist() == np.ma.getmaskarray(read_raster(path)).tolist()


@pytest.mark.parametrize(
    "name", ["a b.tif", "próximo.tif", "x,y.tif", "k=v.tif", "no#1.tif", "a[1]*.tif", "c:d.tif"]
)
def test_any_character_may_be_in_a_path(cli, tmp_path, name):
    write_raster(tmp_path / name, [[2.0]])
    assert cli("eval", "a.p + a.q", f"a={name},{name}#p,q", "-o", f"out {name}").code == 0
    assert cli("eval", "mean(a)", f"a=out {name}").out == "4\n"


def test_zips_and_vrts(tmp_path):
    values = random_image(0, (2, 40, 50)).filled(0)
    path = write_raster(tmp_path / "a.tif", values, nodata=0)
    rasterio.shutil.copy(path, tmp_path / "a.vrt", driver="VRT")
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, "a.tif")
    zipped = [
        f"{tmp_path}/a.zip",
        f"{tmp_path}/a.zip/a.tif",
        f"zip://{tmp_path}/a.zip!a.tif",
        f"/vsizip/{tmp_path}/a.zip/a.tif",
    ]
    for name in [tmp_path / "a.vrt", *zipped]:
        assert_same(rf.open(name).read(), np.ma.masked_equal(values, 0))
    (tmp_path / "outer.vrt").write_text((tmp_path / "a.vrt").read_text().replace("a.tif", "a.vrt"))
    with pytest.raises(rf.OutputError, match="one of the inputs"):
        rf.open(tmp_path / "outer.vrt").write(path, overwrite=True)


@pytest.mark.parametrize(
    "name", ["GTIFF_DIR:1:a.tif", "/vsizip/a.zip/a.tif", "zip://./a.zip!a.tif"]
)
def test_a_relative_name_keeps_its_file_when_the_folder_changes(tmp_path, monkeypatch, name):
    images = []
    for value in (1, 2):
        (tmp_path / str(value)).mkdir()
        monkeypatch.chdir(tmp_path / str(value))
        with zipfile.ZipFile("a.zip", "w") as archive:
            archive.write(write_raster(Path("a.tif"), [[float(value)]]))
        images.append(rf.open(name))
    assert [image.read().item() for image in images] == [1, 2]


def test_a_products_band_file_alone_is_noticed(tmp_path, caplog):
    name = "LC08_L2SP_008059_20191201_20200825_02_T1_SR_B4.TIF"
    rf.open(write_raster(tmp_path / name, np.ones((1, 1), "uint16")))
    assert "bind the folder" in caplog.text


@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("strips.tif", {"blockysize": 100}),
        ("thin.tif", {}),
        ("tiles.tif", {"tiled": True}),
        ("deflate.tif", {"tiled": True, "compress": "deflate"}),
        ("a.jpg", {"driver": "JPEG"}),
        ("a.png", {"driver": "PNG"}),
        ("envi.dat", {"driver": "ENVI"}),
        ("a.bil", {"driver": "EHdr"}),
        ("a.img", {"driver": "HFA"}),
        ("a.ntf", {"driver": "NITF", "icords": "N"}),
    ],
)
@pytest.mark.parametrize("through_vrt", [False, True])
def test_a_truncated_input_is_an_error_and_never_nodata(
    tmp_path, monkeypatch, name, profile, through_vrt
):
    monkeypatch.setattr("rasterflow.io.raster.tiff_reader.LEAST_FILE_BYTES", 0)
    path = write_raster(tmp_path / name, random_image(0, (600, 600), "uint8", 0).data, **profile)
    rasterio.shutil.copy(path, tmp_path / "a.vrt", driver="VRT")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(rf.InputError):
        rf.open(tmp_path / "a.vrt" if through_vrt else path).write(tmp_path / "out" / "b.tif")
    assert not (tmp_path / "out").exists()


def test_a_vrt_with_a_missing_source_is_an_error(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.ones((9, 9)))
    rasterio.shutil.copy(path, tmp_path / "a.vrt", driver="VRT")
    path.unlink()
    with pytest.raises(rf.InputError, match=r"a\.tif"):
        rf.open(tmp_path / "a.vrt").read()
