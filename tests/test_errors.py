"""Errors and warnings carry their file and their HDF5 path as fields."""

import pickle

import pytest
from files import INSTANCE, edit, grid

import s100raster
from s100raster import S100Error, S100Warning, errors

KINDS = [k for k in vars(errors).values() if isinstance(k, type) and issubclass(k, S100Error)]


def fields(error):
    return error.file, error.hdf5_path, error.reason


def test_a_missing_attribute(path):
    grid(path, instance={"gridSpacingLatitudinal": None})
    with pytest.raises(S100Error) as raised:
        s100raster.open(path)
    reason = "the attribute gridSpacingLatitudinal is missing"
    assert fields(raised.value) == (str(path), INSTANCE, reason)
    assert str(raised.value) == f"{path}: {INSTANCE}: {reason}"


def test_a_warning(path):
    grid(grid(path), number=2)
    with pytest.warns(S100Warning) as given:
        s100raster.open(path).close()
    assert fields(given[0].message)[:2] == (str(path), "/BathymetryCoverage")


@pytest.mark.parametrize("kind", KINDS)
def test_the_fields_cross_processes(kind):
    error = pickle.loads(pickle.dumps(kind("no good", errors.Place("a.h5", "/b"))))
    assert (type(error), fields(error)) == (kind, ("a.h5", "/b", "no good"))
    assert str(error) == "a.h5: /b: no good"


def test_a_writers_refusal_names_the_target(path, tmp_path):
    grid(path, root={"verticalDatum": None})
    with pytest.raises(S100Error, match="needs a vertical datum") as raised:
        s100raster.convert(path, tmp_path / "out.h5")
    assert raised.value.file == str(tmp_path / "out.h5")


def test_a_limit_met_far_from_the_file_names_it(path, set_limit):
    with s100raster.open(grid(path)) as src, pytest.raises(errors.LimitError) as raised:
        set_limit("output_pixels", 1)
        src.read(out_shape=(1, 1), resampling="average")
    assert raised.value.file == str(path)


def test_a_finding_takes_its_path_from_the_field(tmp_path):
    """A name may itself look like the start of a message."""
    path = grid(tmp_path / "a: b.h5")
    with edit(path) as file:
        file.move(INSTANCE, f"{INSTANCE}: 1")
        file[f"{INSTANCE}: 1"].attrs["gridSpacingLatitudinal"] = 1e308
    found = [each for each in s100raster.validate(path) if "no grid has" in each.message]
    assert [each.path for each in found] == [f"{INSTANCE}: 1"]
