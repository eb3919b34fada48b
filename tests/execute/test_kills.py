"""Real processes that are really killed, on threads and on a local cluster."""

import json
import signal
import subprocess
import sys

import pytest

import rasterflow as rf
from rasterflow.recipe.library import SHIPPED
from tests.helpers import environment, random_image, read_raster, write_raster
from tests.recipe.examples import example_inputs

resource = pytest.importorskip("resource")

# Five steps: a statistic, the regions' inputs, the regions, their statistic, and the outputs.
RECIPE = """
rasterflow: 1
name: patches
inputs:
  a: {type: image}
steps:
  smooth: focal_mean(a)
  labels: connected_components(smooth > mean(smooth))
  share: smooth * labels / max(labels)
outputs: [share, labels]
"""
LOCAL = ("--scheduler", "local")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Large enough for spills to be files. Holds the inputs, and the outputs of a whole run."""
    folder = tmp_path_factory.mktemp("whole")
    write_raster(folder / "a.tif", random_image(0, (800, 800)).filled(0), nodata=0)
    (folder / "recipe.yaml").write_text(RECIPE)
    bound = rf.Recipe.load(folder / "recipe.yaml").bind(a=folder / "a.tif")
    bound.write(folder / "out", report=False, tile_size=160)
    return folder


@pytest.fixture
def run(whole, tmp_path):
    (tmp_path / "tmp").mkdir()

    def run(*options, limit=None, **variables):
        """Returns once the workers too have ended, as they hold its stderr open."""
        words = ["run", whole / "recipe.yaml", f"a={whole / 'a.tif'}", "-o", "out", "--no-report"]
        words += ["--tile-size", "160", "--threads", "2", *options]
        ended = subprocess.run(
            [sys.executable, "-m", "tests.execute.interrupted", *words],
            cwd=tmp_path,
            env=environment(TMPDIR=str(tmp_path / "tmp"), **variables),
            preexec_fn=limit and (lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit,) * 2)),
            start_new_session=True,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
        lines = (tmp_path / "progress.jsonl").read_text().splitlines()
        progress = [rf.Progress(*json.loads(line)) for line in lines]
        assert "Traceback" not in ended.stderr
        return ended.returncode, ended.stderr, [(each.step, each.done) for each in progress]

    return run


def assert_whole_and_tidy(folder, whole):
    for name in ("share.tif", "labels.tif"):
        ours, expected = (read_raster(each / "out" / name) for each in (folder, whole))
        assert ours.data.tobytes() == expected.data.tobytes()
    assert json.loads((folder / "out" / "summary.json").read_text())["notices"] == []
    assert {f.name for f in (folder / "out").iterdir()} == {
        "share.tif",
        "labels.tif",
        "summary.json",
    }
    assert not list((folder / "tmp").iterdir())


@pytest.mark.parametrize("options", [(), LOCAL], ids=["threads", "cluster"])
def test_each_run_goes_on_from_where_the_last_was_killed(run, tmp_path, whole, options):
    reached = (1, 0)
    for sent, place, victim in [
        (signal.SIGKILL, "2:8", "client"),
        (signal.SIGINT, "4:8", "group"),
        (signal.SIGKILL, "5:12", "group"),
    ]:
        code, said, progress = run(*options, SIGNAL=f"{sent.name}:{place}", VICTIM=victim)
        assert code == (1 if sent == signal.SIGINT else -sent)
        assert ("Resuming" in said) == (reached > (1, 0))
        assert ("will resume" in said) == (sent == signal.SIGINT)
        assert "Nothing was written" not in said
        assert progress[0] == reached
        assert not list(tmp_path.glob("out/*.tif"))
        reached = progress[-1]
    code, said, progress = run(*options)
    assert (code, said.count("Notice"), progress[0]) == (0, 1, reached)
    assert_whole_and_tidy(tmp_path, whole)


def test_a_run_resumes_once_its_disk_has_room(run, tmp_path, whole):
    code, said, progress = run(limit=2 << 20)
    assert (code, "Cannot keep working data" in said, progress[-1]) == (2, True, (3, 0))
    code, said, progress = run()
    assert (code, "Resuming" in said, progress[0]) == (0, True, (3, 0))
    assert_whole_and_tidy(tmp_path, whole)


def test_local_workers_are_replaced_however_often_all_are_killed(run, tmp_path, whole):
    code, said, _ = run(*LOCAL, SIGNAL="SIGKILL:1:4 SIGKILL:3:0 SIGKILL:5:4", VICTIM="workers")
    assert (code, said) == (0, "")
    assert_whole_and_tidy(tmp_path, whole)


KEYS = """
import json, sys, rasterflow as rf
for name, inputs in json.loads(sys.argv[1]).items():
    plan = rf.Recipe.load(name).bind(inputs)._job({}, {}).plan
    nodes = [*plan.values.values(), *(band for out in plan.outputs.values() for band in out.bands)]
    print(name, *(node.key for node in nodes))
"""


def test_every_shipped_recipe_is_the_same_work_in_another_process(tmp_path):
    """Or it could never resume. No key may rest on an object's address, or on a set's order."""
    names = [path.stem for path in SHIPPED.glob("*.yaml")]
    inputs = {name: example_inputs(rf.Recipe.load(name), tmp_path) for name in names}
    command = [sys.executable, "-c", KEYS, json.dumps(inputs, default=str)]
    first, second = (
        subprocess.check_output(command, env=environment(PYTHONHASHSEED=seed)).splitlines()
        for seed in "12"
    )
    assert len(first) == len(names)
    assert first == second
