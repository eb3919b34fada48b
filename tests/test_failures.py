"""Real processes, signals and files: nothing partial ever takes an output's name."""

import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.kernel import cache
from tests.helpers import COMMAND, environment, random_image, read_raster, write_raster

resource = pytest.importorskip("resource")

RUN = [*COMMAND, "run", "ssc", "before=a.tif", "after=b.tif", "-o", "out", "--overwrite"]


@pytest.fixture
def folder(tmp_path):
    """Holds a pair, an earlier run's outputs, and an empty folder for spills."""
    for seed, name in enumerate("ab"):
        write_raster(tmp_path / f"{name}.tif", random_image(seed, (3, 900, 900)).data, tiled=True)
    rf.Recipe.load("ssc").bind(before=tmp_path / "a.tif", after=tmp_path / "b.tif").write(
        tmp_path / "out"
    )
    (tmp_path / "spill").mkdir()
    return tmp_path


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def start(folder, *args, **settings):
    spills = environment(TMPDIR=str(folder / "spill"))
    return subprocess.Popen(
        [*args], cwd=folder, env=spills, stderr=subprocess.PIPE, text=True, **settings
    )


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_in_mid_run_leaves_the_earlier_outputs(folder, sent):
    earlier = contents(folder / "out")
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    process = start(folder, *RUN, "window=5", "--tile-size", "2", preexec_fn=default)
    while not list(folder.glob("out/.*/*.tif")) and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(sent)
    _, said = process.communicate(timeout=60)

    assert process.returncode == (-sent if sent == signal.SIGKILL else 1)
    assert "Traceback" not in said
    assert contents(folder / "out") == earlier
    if sent == signal.SIGKILL or "resume" in said:  # the next run clears its work
        pair = {"before": folder / "a.tif", "after": folder / "b.tif"}
        rf.Recipe.load("ssc").bind(pair).write(folder / "out", overwrite=True)
    assert not list((folder / "spill").iterdir())
    assert not list(folder.glob("out/.*"))


@pytest.mark.parametrize(
    "command",
    [
        RUN,
        [*COMMAND, "eval", "a / b", "a=a.tif", "b=b.tif", "-o", "out/change.tif", "--overwrite"],
        [*COMMAND, "eval", "resample(a, to=3)", "a=a.tif", "-o", "out/large.tif"],
        [
            *COMMAND,
            "eval",
            "a / b",
            "a=a.tif",
            "b=b.tif",
            "-o",
            "out/new.tif",
            "--co",
            "COMPRESS=NONE",
        ],
    ],
)
def test_a_full_disk_is_an_error_and_leaves_the_earlier_outputs(folder, command):
    earlier = contents(folder / "out")
    process = start(
        folder,
        *command,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20)),
    )
    _, said = process.communicate(timeout=120)
    assert process.returncode == 2
    assert "Error: Cannot" in said
    assert "Traceback" not in said
    assert contents(folder / "out") == earlier
    assert bool(list(folder.glob("out/.*"))) == ("resume" in said)


def test_an_output_replaces_no_input_and_no_other_file_without_overwrite(cli, tmp_path):
    write_raster(tmp_path / "a.tif", [[1.0]])
    (tmp_path / "link.tif").symlink_to("a.tif")
    (tmp_path / "other.tif").write_text("precious")
    for args, said in [
        (["a + 1", "-o", "./a.tif", "--overwrite"], "one of the inputs"),
        (["a + 1", "-o", "link.tif", "--overwrite"], "one of the inputs"),
        (["a + 1", "-o", "other.tif"], "--overwrite"),
        (["a + 1", "-o", "other.tif/b.tif"], "Cannot write"),
    ]:
        code, _, err = cli("eval", *args, "a=a.tif")
        assert (code, said in err) == (2, True)
    assert (read_raster("a.tif").item(), (tmp_path / "other.tif").read_text()) == (1, "precious")


def test_sidecars_go_with_the_file_that_they_describe(tmp_path):
    for suffix in ("", ".aux.xml", ".ovr", ".msk"):
        (tmp_path / f"a.tif{suffix}").write_text("old")
    rf.open(np.ones((1, 1))).write(tmp_path / "a.tif", overwrite=True)
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


def test_a_damaged_unwritable_or_shared_cache_costs_only_a_recompile(tmp_path):
    script = "import numpy, rasterflow as rf\n"
    script += "print(rf.expression('sum(a)', a=numpy.ones((2, 2))).compute())"

    def launch(folder):
        settings = {"env": environment(RASTERFLOW_CACHE=str(folder)), "text": True}
        return subprocess.Popen(
            [sys.executable, "-c", script],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **settings,
        )

    def results(*folders):
        return {process.communicate()[0] for process in [launch(folder) for folder in folders]}

    private, shared = tmp_path / "private", tmp_path / "shared"
    assert results(private, private) == {"4.0\n"}
    assert private.stat().st_mode & 0o077 == 0
    for number, file in enumerate(sorted(private.iterdir())):
        content = file.read_bytes()
        file.write_bytes(content[: len(content) // 2] if number % 2 else content[:-99] + bytes(99))
    shutil.copytree(private, shared)
    shared.chmod(0o777)
    planted = contents(shared)
    (tmp_path / "file").touch()
    assert results(private, shared, tmp_path / "file" / "cache") == {"4.0\n"}
    assert contents(shared) == planted


def test_the_cache_drops_its_oldest_kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("RASTERFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for age, key in enumerate("abc"):
        cache.store(key, bytes(1000))
        os.utime(tmp_path / "cache" / f"{key}.kernel", (age, age))
    assert [cache.fetch(key) for key in "abc"] == [None, bytes(1000), bytes(1000)]
