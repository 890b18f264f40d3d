"""What `validate` reports, and how: lists, classes, repeats, the verdict and the options."""

import json
import re
import runpy
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from bags import TRACK, bag
from click.testing import CliRunner
from conforming import code, conforming
from files import assign, edit
from seeds import AROUND_CELLS, WIDE, at, both, cell, has, lacks, move, resized

import s100raster
from s100raster import Finding, S100Error
from s100raster.cli import main
from s100raster.formats.checks.lists import EVERY_LIST
from s100raster.formats.checks.s100 import GENERIC, OWN
from s100raster.formats.part10c import profile
from s100raster.formats.report import CLAUSES


def changed(path, kind, *changes):
    with edit(conforming(path, kind)) as file:
        both(*changes)(file)
    return path


def run(*arguments):
    return CliRunner().invoke(main, ["validate", *map(str, arguments)], catch_exceptions=False)


def ids(path, **options):
    return [finding.check for finding in s100raster.validate(path, **options)]


def test_a_finding_says_all(path):
    (finding,) = s100raster.validate(changed(path, "S-102/2", has("R", verticalCS=np.int32(6499))))
    assert finding == Finding(
        "error",
        "/",
        "10c-9.4",
        "verticalCS is 6499, and should be 6498",
        check="102_1010",
        checklist="S-158:102 1.0.0",
        critical=True,
        found="6499",
        wanted="6498",
    )


def test_the_report_is_grouped_and_ends_in_a_verdict(path):
    faults = has("R", epoch=""), has("F", interpolationType=code(5)), has("F", dimension=2.0)
    result = run(changed(path, "S-104/2", *faults), "--ignore", "100_0212")
    assert result.exit_code == 1
    assert result.stdout.splitlines() == [
        f"{path}, by S-158:100 1.0.0 and S-158:104 1.0.0",
        "  Critical",
        "    104_2002  /WaterLevel: dimension is float64, and should be uint8",
        "  Errors",
        "    104_2020  /WaterLevel: interpolationType is 5, and should be 1",
        "  Warnings",
        "    104_1003  /: epoch is blank, and should be filled in, or absent",
        "",
        "Verdict: fails, and may not be published with critical findings "
        "(critical: 1, errors: 1, warnings: 1; ignoring 100_0212)",
    ]
    listed = json.loads(run(path, "--json").stdout)
    assert [(each["class"], each["severity"], each["critical"]) for each in listed[1:]] == [
        ("critical", "error", True),
        ("error", "error", False),
        ("warning", "warning", False),
    ]
    assert run(path, "--ignore", "100_0212,104_2002").exit_code == 1
    result = run(path, "--ignore", "100_0212,104_2002", "--ignore", "104_2020")
    assert (result.exit_code, "Verdict: passes" in result.stdout) == (0, True)


def test_repeats_are_one_finding_with_a_count(path):
    def change(file):
        for n in range(1, 5):
            file[at(file, f"I/Group_{n:03}")].attrs["startDateTime"] = f"day {n}"

    (finding,) = s100raster.validate(changed(path, "S-412/8", change))
    assert (finding.count, finding.path[-9:], finding.found) == (4, "Group_001", "'day 1'")
    assert "[4 times]" in run(path).stdout


def test_a_disputed_check_is_a_warning(path):
    changed(path, "S-104/2", WIDE, AROUND_CELLS, has("R", colour="blue"))
    findings = [each for each in s100raster.validate(path) if each.check != "104_1016"]
    assert {each.check for each in findings} == {"100_0197", "104_3016", "104_3017"}
    assert {(f.grade, f.disputed, "disputed" in f.message) for f in findings} == {
        ("warning", True, True)
    }
    result = run(path)
    assert (result.exit_code, "passes, but for disputed checks" in result.stdout) == (0, True)


def test_two_lists_share_the_line_of_one_fault(path):
    changed(path, "S-104/2", has("F", numInstances=np.uint32(2)))
    assert "    100_0214, 104_2015  /WaterLevel: numInstances is 2" in run(path).stdout


def test_a_file_that_does_not_name_its_product(path):
    changed(path, "S-102/2", has("R", productSpecification="0.0.7", verticalCS=np.int32(6499)))
    assert ids(path) == ["100_0199", None]
    assert "102_1010" in ids(path, product="S-102")


def test_a_bad_value_is_placed_and_counted(path):
    bad = [cell("G/values", "waterLevelHeight", 200 + n, (4, n)) for n in (3, 5)]
    worse = cell("I/Group_002/values", "waterLevelHeight", 300)
    found = {
        each.check: each for each in s100raster.validate(changed(path, "S-104/2", *bad, worse))
    }
    assert found["104_5011"].message.endswith("it is at [4, 3], and 1 more after it")
    assert (found["104_5011"].found, found["104_5011"].count) == ("203.0", 2)
    assert found["104_5010"].wanted == "the greatest waterLevelHeight, 300"


def test_unlike_faults_are_not_repeats(path):
    values = [cell("G/values", "salinity", value, (n, 0)) for n, value in enumerate((-5, 77))]
    assert [f.found for f in s100raster.validate(changed(path, "S-412/2", *values))] == [
        "-5.0",
        "77.0",
    ]
    changed(path, "S-104/2", has("F", dataOffsetCode=code(5)), resized((2, 2)), move("G", "I/x"))
    with edit(path) as file:
        both(move("I/Group_002", "G"), resized((5, 7)), move("I/x", "I/Group_002"))(file)
    grades = [f.grade for f in s100raster.validate(path) if f.check == "104_5007"]
    assert grades == ["critical", "warning"]


def test_every_topic_in_the_code_has_a_check():
    formats = Path(s100raster.__file__).parent / "formats"
    files = [*formats.glob("part10c/validation/**/*.py"), *formats.glob("exchange_set/*.py")]
    pattern = rf'"((?:{"|".join(CLAUSES)})\.[a-z]+)["/]'
    topics = {topic for file in files for topic in re.findall(pattern, file.read_text("utf-8"))}
    lists = (*EVERY_LIST, OWN)
    assert len(topics) > 100
    assert [t for t in topics if not any(each.number_for(t) for each in lists)] == []


def test_every_fault_of_the_tables_has_a_check():
    kinds = ("spelling", "type", "value")
    topics = [f"{level}.{kind}" for level in profile.SPECS for kind in (*kinds, "missing")]
    topics += [f"{level}.{k}" for level in profile.PARTS for k in ("absent", "misspelt", "layout")]
    assert [topic for topic in topics if GENERIC.number_for(topic) is None] == []


def test_only_a_known_product_has_unknown_attributes(path):
    for kind, grade in (("S-412/2", "warning"), ("S-104/2", "error")):
        first, *_ = s100raster.validate(changed(path, kind, has("I", colour="blue")))
        assert (first.check, first.grade) == ("100_0223", grade)


def test_a_gate_is_reported_and_the_checks_go_on(path):
    changed(path, "S-102/2", lacks("R", "verticalCS"), has("G", minimumDepth=np.float32(6)))
    assert ids(path, ignore="100_0199") == ["102_1002", "100_0244", "102_1015"]
    assert ids(path, ignore=["100_0199", "102_1002"]) == ["100_0244"]


@pytest.mark.parametrize("stated", ["INT.IHO.S-102.2.2", "INT.IHO.S-102.4.0"])
def test_a_products_list_is_for_its_own_edition(path, stated):
    changed(path, "S-102/2", has("R", productSpecification=stated, verticalCS=np.int32(6499)))
    (finding,) = s100raster.validate(path)
    assert (finding.severity, finding.message[:32]) == (
        "warning",
        "only S-158:100 1.0.0 was used: S",
    )
    assert "--product S-102 applies it" in run(path).stdout
    for name in ("S-102", "s102", 102, "INT.IHO.S-102.3.0.0"):
        assert ids(path, product=name) == ["102_1006", "102_1010", "102_1015"]
    assert ids(path, product="S-100") == []
    assert (run(path).exit_code, run(path, "--product", "S-102").exit_code) == (0, 1)


@pytest.mark.parametrize(
    ("name", "value"), [("product", "S-101"), ("ignore", "102_Dev1020"), ("hole_cells", 0)]
)
def test_bad_options(path, name, value):
    with pytest.raises(S100Error, match=str(value)):
        s100raster.validate(conforming(path, "S-102/2"), **{name: value})
    assert run(path, f"--{name.replace('_', '-')}", value).exit_code == 2


def test_the_manuals_table_is_that_of_the_code():
    docs = Path(__file__).parents[3] / "docs"
    assert (docs / "checks.md").read_text("utf-8") == runpy.run_path(docs / "checks.py")["page"]()


def test_bag(path):
    with edit(bag(path, tracking_list=np.zeros(0, TRACK))) as file:
        file["BAG_root/tracking_list"].attrs["Tracking List Length"] = 0
        for name in ("Elevation", "Uncertainty"):
            assign(
                file[f"BAG_root/{name.lower()}"],
                {f"{end}imum {name} Value": 0.0 for end in ("Min", "Max")},
            )
    assert s100raster.validate(path) == []
    with edit(path) as file:
        del file["BAG_root/uncertainty"]
    assert [each.message for each in s100raster.validate(path)] == [
        "the dataset 'uncertainty' is missing"
    ]


@pytest.mark.parametrize(("value", "is_applied"), [(np.nan, True), (500, False)])
def test_an_update_may_not_fail_a_check_that_its_base_passes(tmp_path, value, is_applied):
    loose = has("R", metaFeatures="areas.txt")
    base = changed(tmp_path / "base.h5", "S-104/2", loose)
    update = changed(tmp_path / "new.h5", "S-104/2", cell("G/values", "waterLevelHeight", value))
    with nullcontext() if is_applied else pytest.raises(S100Error, match="at most 99"):
        s100raster.update(base, update, tmp_path / "out.h5")
    assert (tmp_path / "out.h5").exists() == is_applied
