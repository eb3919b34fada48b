import pytest

from rasterflow.errors import InputError
from rasterflow.io.bound_tables import open_table
from rasterflow.io.locations import Location
from rasterflow.io.tables.values import is_table


def read(path, text):
    path.write_text(text)
    return open_table(path).node


@pytest.mark.parametrize(
    "text",
    ["name,red,n\ntarp,0.125,3\nroof,0.5,\n", "Spectra\n\nname;red;n\ntarp;0,125;3\nroof;0,5;\n"],
)
def test_cells_are_numbers_text_or_none(tmp_path, text):
    node = read(tmp_path / "t.csv", text)
    assert node.op.value == (("name", "red", "n"), (("tarp", 0.125, 3), ("roof", 0.5, None)))
    assert node.op.files == (str(tmp_path / "t.csv"),)


def test_an_edited_file_is_another_node(tmp_path):
    assert read(tmp_path / "t.csv", "a,b\n1,2\n") != read(tmp_path / "t.csv", "a,b\n1,3\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [("a;b\nx;1,234\n", "line 2.*ambiguous"), ("a,A\n1,2\n", "two columns"), ("", "empty")],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t.csv", text)


def test_a_table_is_known_by_its_name(tmp_path):
    assert all(map(is_table, ["a.CSV", tmp_path / "a.tsv", Location(["a.csv"], None)]))
    assert not any(map(is_table, ["a.tif", "csv", 3, None]))
    with pytest.raises(InputError, match="one CSV file"):
        open_table(3)
