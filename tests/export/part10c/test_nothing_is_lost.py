"""Each fact of a source is in the output, is recomputed, or is named in the one warning."""

import os
import re
import subprocess
import warnings

import h5py
import numpy as np
import pytest
from complete import complete
from files import INSTANCE, edit, grid, record
from hypothesis import given, settings
from hypothesis import strategies as st
from inventory import converted, unaccounted
from numpy.testing import assert_array_equal

import s100raster

EDITIONS = [
    *(("S-102.2.1", 4), ("S-102.2.2", 5), ("S-102.3.0.0", 5), ("S-104.1.1", 5), ("S-104.2.0", 5)),
    *(("S-111.1.0", 4), ("S-111.1.2", 5), ("S-111.2.0", 5), ("S-412.1.0", 4), ("S-412.1.0", 5)),
]


def errors(path):
    """But for an instance's attributes that the product lacks, which are kept."""
    findings = s100raster.validate(path, ignore="100_0223")
    return [finding for finding in findings if finding.severity == "error"]


def content(path):
    """What is read of each instance: where it lies, on what datum, when, and its first band."""
    found = []
    with warnings.catch_warnings(action="ignore"):
        for layer in s100raster.layers(path):
            found.append((layer.crs, layer.vertical_datum, layer.times))
            names = {"feature": layer.feature, "instance": layer.instance}
            if layer.coding_format in (2, 9):
                with s100raster.open(path, **names) as src:
                    values = np.ma.masked_equal(src.read_series(1, masked=True), 1e6)
                    found.append((np.round(src.bounds, 7).tolist(), src.levels, values.tolist()))
            else:
                points = s100raster.read_points(path, **names)
                columns = ["station", "time", "x", "y", points.descriptions[0], *points.axes]
                found.append(points.records[columns].tolist())
    return found


@pytest.mark.parametrize("code", range(1, 10))
@pytest.mark.parametrize(("specification", "edition"), EDITIONS)
@settings(max_examples=3)
@given(seed=st.integers(0, 99), others=st.booleans(), z=st.booleans())
def test_made_files(tmp_path, specification, edition, code, seed, others, z):
    source, target = tmp_path / "a.h5", tmp_path / "b.h5"
    specification = "S-412.1.0" if code == 9 else specification
    complete(source, specification, code, seed, edition=edition, others=others, z=z)
    warning = converted(source, target, overwrite=True)
    assert unaccounted(source, target, warning) == []
    assert content(target) == content(source)
    assert errors(target) == []


@pytest.mark.parametrize("code", range(1, 10))
@pytest.mark.parametrize("z", [False, True])
def test_plain_part10c_holds_everything(path, tmp_path, code, z):
    complete(path, "S-412.1.0", code, others=True, z=z)
    assert converted(path, tmp_path / "b.h5") == ""
    assert unaccounted(path, tmp_path / "b.h5", "") == []
    with h5py.File(tmp_path / "b.h5") as file:
        assert file.attrs["productSpecification"] == "INT.IHO.S-412.1.0"
        stored = file["SeaState/SeaState.01/Group_001/values"].dtype
        assert h5py.check_enum_dtype(stored["state"]) == {"calm sea": 1, "rough sea": 2}
        assert (stored["samples"].itemsize, stored["bottom"].names) == (4, ("code", "other"))
        assert b"The remark" in file["Group_F/SeaState"]["name"]


def test_the_inventory_sees_a_loss(path, tmp_path):
    converted(complete(path, "S-412.1.0", 7, others=True), tmp_path / "b.h5")
    with edit(tmp_path / "b.h5") as file:
        del file.attrs["epoch"], file["SeaState/SeaState.02/Positioning/adjacency"]
        file["SeaState/SeaState.02"].attrs["verticalUncertainty"] = 9
        file["SeaState/SeaState.01/Group_002/values"][0, "temperature"] = 0
    names = {name for _, name in unaccounted(path, tmp_path / "b.h5", "")}
    assert names == {"epoch", "adjacency", "verticalUncertainty", "temperature"}


@pytest.mark.parametrize("specification", ["S-102.3.0.0", "S-104.2.0", "S-111.2.0"])
def test_a_product_stays_itself_unless_all_is_asked_for(path, tmp_path, specification):
    complete(path, specification, 2, others=True)
    assert re.search(
        "state, samples, remark, bottom .no member of", converted(path, tmp_path / "b.h5")
    )
    assert converted(path, tmp_path / "c.h5", product="S-100") == ""
    assert unaccounted(path, tmp_path / "c.h5", "") == []
    with h5py.File(tmp_path / "b.h5") as file:
        assert file.attrs["productSpecification"] == f"INT.IHO.{specification}"


def test_a_second_conversion_loses_nothing(path, tmp_path):
    converted(complete(path, "S-111.1.0", 2, edition=4), tmp_path / "b.h5")
    assert converted(tmp_path / "b.h5", tmp_path / "c.h5") == ""
    assert unaccounted(tmp_path / "b.h5", tmp_path / "c.h5", "") == []


def test_what_is_no_part_of_the_standard_is_named(path, tmp_path):
    with edit(grid(path, record(depth=np.ones((2, 2), "f4")))) as file:
        file["notes"], file[f"{INSTANCE}/Group_001/mask"] = [1], [2]
        file[f"{INSTANCE}/Group_001/values"].attrs["units"] = "m"
        file[INSTANCE].attrs.update(link=file.ref, verticalUncertainty="small")
    warning = converted(path, tmp_path / "b.h5")
    assert all(
        name in warning for name in ("/notes", "mask", "units", "link", "verticalUncertainty")
    )


def test_other_features_go_along_or_are_named(path, tmp_path):
    for feature in ("Salinity", "Temperature"):
        grid(path, record(value=np.full((2, 2), len(feature), "f4")), feature)
    assert converted(path, tmp_path / "b.h5") == ""
    assert content(tmp_path / "b.h5") == content(path)
    assert "Temperature" in converted(path, tmp_path / "c.h5", resolution=40)
    assert converted(path, tmp_path / "d.h5", feature="Temperature") == ""
    assert [layer.feature for layer in s100raster.layers(tmp_path / "d.h5")] == ["Temperature"]


@pytest.mark.parametrize("options", [{"resolution": (20, 40)}, {"coding_format": 6}, {"crs": 4326}])
def test_text_follows_its_node(path, tmp_path, options):
    depth = np.random.default_rng(0).permutation(24).reshape(4, 6).astype("f4")
    words = np.array([f"at {d:g}" for d in depth.flat], h5py.string_dtype()).reshape(4, 6)
    scan = {"sequencingRule.scanDirection": "-Easting,Northing"}
    grid(path, record(depth=depth, word=words), container=scan, instance={"startSequence": None})
    converted(path, tmp_path / "b.h5", product="S-100", **options)
    with h5py.File(tmp_path / "b.h5") as file:
        values = file[f"{INSTANCE}/Group_001/values"][()].ravel()
    values = values[values["depth"] < 1e6]
    assert len(values) >= 6
    assert_array_equal(values["word"], [f"at {d:g}".encode() for d in values["depth"]])


def converted_samples(samples, folder):
    for source in sorted(samples.rglob("*.h5")):
        target = folder / f"{source.parent.name}_{source.name}"
        # One has no values, and PROJ can do nothing with two of the CRSs.
        if not re.search("production|krovak|polar", source.name):
            crs = 4326 if source.name == "test_s104.h5" else None
            yield source, target, converted(source, target, assume_crs=crs), crs


def test_samples(samples, tmp_path):
    for source, target, warning, crs in converted_samples(samples, tmp_path):
        lost = {name for _, name in unaccounted(source, target, warning)}
        # These have new codes, or a new form, and are judged by what is read.
        restated = {"depthTypeIndex"} if "s111_dcf" in source.name else set()
        restated |= {"geometryValues"} if source.parent.name == "korea" else set()
        restated |= {"waterLevelHeight"} if has_levels_as_depths(source) else set()
        assert lost - restated == set(), source
        if crs is None and not restated:
            assert content(target) == content(source), source
        # These have a row of grid points past the pole, and instances in one place.
        misplaced = {"100_0224", "100_0229", "102_3002", "104_3002", "111_3002", "104_3003"}
        kept = misplaced if source.name == "multiple_feature_instance_groups.h5" else set()
        assert [each for each in errors(target) if each.check not in kept] == [], source


def has_levels_as_depths(path):
    with h5py.File(path) as file:
        return "WaterLevel" in file and file.attrs.get("verticalCS") == 6498


def test_gdals_validators(samples, tmp_path):
    python = os.environ.get("S100RASTER_GDAL_PYTHON")
    if python is None:
        pytest.skip("set S100RASTER_GDAL_PYTHON to a Python that has GDAL 3.13 and h5py")
    targets = [target for _, target, _, _ in converted_samples(samples, tmp_path)]
    for n, (specification, edition) in enumerate(EDITIONS[:8]):
        targets.append(tmp_path / f"{n}.h5")
        source = complete(tmp_path / "a.h5", specification, 2, edition=edition, others=True)
        converted(source, targets[-1])
    checked = 0
    for target in targets:
        with h5py.File(target) as file:
            product = re.search(r"S-(102|104|111)", file.attrs["productSpecification"])
        if product and s100raster.layers(target)[0].coding_format == 2:  # They read only grids.
            command = [python, "-m", f"osgeo_utils.samples.validate_s{product[1]}", target]
            done = subprocess.run(command, capture_output=True, text=True)
            lines = re.findall(r"^(?:Critical error|Error): .*", done.stdout, re.MULTILINE)
            # They deny an instance with a datum of its own a quality layer; S-158:102 does not.
            assert [line for line in lines if "not same set" not in line] == [], target
            assert "Traceback" not in done.stderr
            checked += 1
    assert checked > 25
