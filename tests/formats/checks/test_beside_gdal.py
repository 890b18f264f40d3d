"""Our findings on the samples beside those of GDAL's validators. Each difference has its reason."""

import json
import os
import re
import subprocess

import h5py
import pytest

import s100raster

# Each file's messages, or null if the script stops with a Python error.
SCRIPT = """
import importlib, json, sys
def messages(number, path):
    try:
        module = importlib.import_module(f"osgeo_utils.samples.validate_s{number}")
        errors, warnings, _ = module.check(path)
    except Exception:
        return None
    return [error[-1] for error in errors] + list(warnings)
print(json.dumps([messages(*each) for each in json.load(sys.stdin)]))
"""
# The manual says why, under "Beside GDAL's validators".
THEIRS_ALONE = [
    r"^Enumeration |members for enumeration",
    r"^File name ",
    r"axisNames must conform to CRS.*Got \['[Ll]ongitude', '[Ll]atitude'\]",
    r"values type is not uint32 but <h5py.h5t.TypeCompoundID",
    r"uncertainty' is not a one-dimensional dataset of shape 1",
    r"Required WaterLevel group attribute '(interpolationType|sequencingRule)",
    r"> crs_area_of_use.north_lat_degree",
]
OURS_ALONE = [
    r"^100_0(188|190|215|217|221) ",
    r"^102_(1008|1015|2013|0001|3010|5004|5005) |^104_3016 |half a cell out",
    r"^(100_0226|102_3004) .*many producers transform only those",
    r"the box is missing|PROJ cannot transform|the data's extent is .* valid in the CRS",
    r"numInstances is 0",
    r"should be the greatest ",
]
# The same fault in other words.
SYNONYMS = {
    "has no groups": "an instance is missing",
    "dataset shape is": "its shape is",
    "dataset shape": "the order of its axes",
}


def names_in(message):
    """Those of attributes, datasets and members, in lower case; and the kinds that have none."""
    known = "Group_F|metadata|epoch|purpose|dimension|producer|extent|QualityOfSurvey"
    words = re.findall(rf"\b[a-z]+[A-Z][\w.]*|\b(?:{known})\b", message)
    words += [ours for theirs, ours in SYNONYMS.items() if theirs in message or ours in message]
    return {word.lower().rstrip(".") for word in words}


def test_every_sample(samples):
    python = os.environ.get("S100RASTER_GDAL_PYTHON")
    if python is None:
        pytest.skip("set S100RASTER_GDAL_PYTHON to a Python that has GDAL 3.13 and h5py")
    jobs = []
    for path in sorted(samples.rglob("*.h5")):
        with h5py.File(path) as file:
            stated = re.search(r"S-(102|104|111)", str(file.attrs["productSpecification"]))
        jobs.append((stated[1] if stated else "104", str(path)))
    output = subprocess.check_output([python, "-c", SCRIPT], input=json.dumps(jobs), text=True)
    unexplained, compared = [], 0
    for (number, path), theirs in zip(jobs, json.loads(output), strict=True):
        if theirs is None:
            continue
        compared += 1
        findings = s100raster.validate(path, product=number)
        ours = [f"{each.check} {each.path.rpartition('/')[2]} {each.message}" for each in findings]
        ours = [
            text + " Group_F" * ("Group_F" in f.path)
            for text, f in zip(ours, findings, strict=True)
        ]
        for lines, others, reasons in ((theirs, ours, THEIRS_ALONE), (ours, theirs, OURS_ALONE)):
            named = set().union(*map(names_in, others))
            for line in lines:
                if not names_in(line) & named and not any(re.search(r, line) for r in reasons):
                    unexplained.append(line)
    assert unexplained == []
    assert compared > 25
