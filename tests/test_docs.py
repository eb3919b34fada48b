"""The manual's examples run, its links lead somewhere, and its references are current."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.cli.main import commands
from rasterflow.demo.scene import BAND_NAMES, make_scene
from rasterflow.graph.registry import declaring
from tests.catalogues import plain_item
from tests.helpers import environment, write_raster
from tests.manual_files import MAKERS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SHOWN_ONLY = {"text", "llvm", "toml", "json", "csv", "pycon"}  # test_help.py runs the last
DEMO_FILES = {name: f"{name}.tif" for name in ("before", "after", "truth")}


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return FENCE.sub("", text_of(page))


def examples_in(page):
    """Each block's language, the line before its code, and its code."""
    text = text_of(page)
    blocks = (block for block in FENCE.finditer(text) if block[1] not in SHOWN_ONLY)
    return [(block[1], text.count("\n", 0, block.start(2)), block[2]) for block in blocks]


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo_folder(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("demo"), make_scene()
    for name, (pixels, grid) in scene._asdict().items():
        write_raster(
            folder / DEMO_FILES[name],
            pixels,
            crs=grid.crs,
            transform=grid.transform,
            names=BAND_NAMES if len(pixels) > 1 else None,
            nodata=0 if pixels.dtype == np.uint16 else 255,
            tiled=True,
            compress="deflate",
        )
    return folder


@pytest.fixture
def own_operators(monkeypatch):
    """Operators that an example declares are forgotten afterwards."""
    monkeypatch.setattr(declaring, "_by_name", dict(declaring.OPERATORS))


class Reader:
    """Follows one page's examples in order, in the current folder."""

    def __init__(self, cli, inputs):
        self.cli = cli
        self.inputs = inputs
        self.variables = {"__name__": "example"}

    def sh(self, code):
        for line in code.replace("\\\n", "").splitlines():
            words = shlex.split(re.sub(r"(^|\s)#.*", "", line))  # a `#` within a word is no comment
            if words[:1] == ["rasterflow"]:
                self.command(*words[1:])
            elif words[:1] in (["make"], ["pip"], ["pytest"], ["cd"], ["."]):
                check_set_up(line)
            elif words[:2] == ["python", "docs/web_map.py"]:
                start_and_stop(ROOT / words[1], *words[2:], "--port", "0")
            elif words[:1] != ["gdal_calc.py"] or shutil.which(words[0]):  # not a dependency
                subprocess.run(line, shell=True, check=True)

    def python(self, code):
        exec(compile(code, "example", "exec"), self.variables)  # noqa: S102

    def rasterflow(self, code):
        rf.expression(code, self.inputs).compute()

    def yaml(self, code):
        """A whole recipe or library, which later examples find under its name."""
        file = Path(re.search(r"^name: (\w+)", code, re.MULTILINE)[1] + ".yaml")
        file.write_text(code, encoding="utf-8")
        self.command("check", file)

    def command(self, *words):
        redirected = words[-2:-1] == (">",)
        code, out, err = self.cli(*(words[:-2] if redirected else words))
        assert code == 0, out + err
        if redirected:
            Path(words[-1]).write_text(out, encoding="utf-8")


def start_and_stop(*script):
    command = [sys.executable, *script]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout.readline().startswith("http://127.0.0.1:")
        finally:
            server.terminate()


def check_set_up(line):
    """Such a line is not run, but what it names must exist, in its comment too."""
    makefile = text_of(ROOT / "Makefile")
    extras = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
    demo_output = next(p.default for p in commands.commands["demo"].params if p.name == "output")
    for pattern, known in {
        r"(?:^|&& )make (\S+)": re.findall(r"^(\w+):", makefile, re.MULTILINE),
        r"pip install .*\[(.*)\]": extras,
        r"&& rasterflow (\S+)": commands.commands,
        r"^\. (\S+)/bin/activate": re.findall(r"^VENV \?= (\S+)", makefile, re.MULTILINE),
        r"^cd (\S+)": [demo_output],
    }.items():
        for names in re.findall(pattern, line):
            assert set(names.split(",")) <= set(known), line
    assert all((ROOT / path).exists() for path in re.findall(r"tests/[\w/.]+", line)), line


@each_of([page for page in PAGES if examples_in(page)])
def test_examples_run(page, cli, demo_folder, tmp_path, own_operators):
    shutil.copytree(demo_folder, tmp_path, dirs_exist_ok=True)
    reader = Reader(cli, DEMO_FILES | (MAKERS.get(page.name, dict)() or {}))
    for language, line, code in examples_in(page):
        try:
            getattr(reader, language)(code)
        except Exception as error:
            error.add_note(f"In the `{language}` example at {page.name}:{line}")
            raise


@each_of(PAGES)
def test_no_example_is_passed_off_as_output(page):
    shown = "".join(block[2] for block in FENCE.finditer(text_of(page)) if block[1] == "text")
    assert not re.findall(r"^(?:rasterflow|python|import|def|\w+ =) .*", shown, re.MULTILINE)


@pytest.mark.parametrize(
    "line", ["make dmeo", 'make test  # or: pip install ".[test,none]"', "cd elsewhere"]
)
def test_a_wrong_set_up_line_is_noticed(line):
    with pytest.raises(AssertionError):
        check_set_up(line)


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_of(PAGES)
def test_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+://)([^)\s]+)\)", prose_of(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_in(target)):
            broken.append(link)
    assert not broken


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def test_the_references_are_current():
    pages = runpy.run_path(str(DOCS / "generate.py"))["pages"]()
    stale = [name for name, text in pages.items() if text_of(DOCS / name) != text]
    assert not stale, "Regenerate them with: make generate"


def test_every_command_option_and_public_name_is_in_the_manual():
    manual = "".join(text_of(DOCS / f"{n}.md") for n in ("command-line", "python", "assessment"))
    options = (p.opts for c in commands.commands.values() for p in c.params if p.opts[0][0] == "-")
    spellings = [*options, *([name] for name in (*commands.commands, *rf.__all__))]
    words = set(re.findall(r"[\w-]+", manual))
    assert [names for names in spellings if words.isdisjoint(names)] == []


def test_every_translation_can_be_planned(demo_folder):
    x, zones = rf.open(demo_folder / "after.tif"), rf.open(demo_folder / "truth.tif")
    assets = {"data": demo_folder / "after.tif"}
    item = plain_item("june", "2024-06-01T10:00:00Z", assets, cloud_cover=5)
    scenes = rf.Collection([item])
    tables = re.findall(r"\| Expression \|\n((?:\|.*\n)+)", text_of(DOCS / "translating.md"))
    cells = [row.split("|")[-2] for table in tables for row in table.splitlines()]
    texts = [text for cell in cells for text in re.findall(r"`(.+?)`", cell)]
    assert len(tables) == 4
    for text in texts:
        assert rf.expression(text, x=x, a=x.nir, b=x.red, zones=zones, scenes=scenes).explain()
