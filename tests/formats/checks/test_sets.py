"""Each check of an exchange set, on a sound set with that one thing wrong."""

import shutil
import warnings
import zipfile

import pytest
from catalogues import catalogue, entry
from click.testing import CliRunner
from conforming import TIMES, conforming
from files import edit
from seeds import SEEDS
from server import contents, serving
from signed import (
    SERVER,
    Delivery,
    append,
    coverage,
    dsa_key,
    party,
    period,
    polygon,
    sides,
    signature,
    specification,
)

import s100raster
from s100raster.cli import main
from s100raster.formats.checks.lists import EVERY_LIST


def says(**elements):
    return lambda made: made.record.update(elements)


def then(change):
    """A change that is made once the set is written and signed."""

    def later(made):
        made.write()
        made.write = lambda: made.folder
        change(made)

    return later


def renamed(old, new):
    return then(lambda made: (made.folder / old).rename(made.folder / new))


def second_file(path, **elements):
    return lambda made: made.add(path, made.file.read_bytes(), **elements)


def own_edition(made):
    with edit(made.file) as file:
        file.attrs["editionNumber"] = "2"


def sign_with_dsa(made):
    made.signer = made.parties["server"] = party("Server", key=dsa_key(), issuer=SERVER)


def junk(made):
    (made.root / "PERMIT.SIGN").write_text("junk")


HOLE = "<g:interior><g:LinearRing><g:posList>1 1 1 2 2 2</g:posList></g:LinearRing></g:interior>"
CURVE = "<x:boundingPolygon><g:polygon><g:Curve/></g:polygon></x:boundingPolygon>"
SIGN = "S100_ROOT/CATALOG.SIGN"
# fmt: off
SET_SEEDS = [
    ("S-102", lambda made: made.parties.clear(), "100_0260"),
    ("S-102", says(digitalSignatureReference="DSA"), "100_0261"),
    ("S-102", says(compressionFlag="true"), "100_0262"),
    ("S-102", then(lambda made: (made.folder / "PERMIT.XML").write_text("<a/>")), "100_0263"),
    ("S-102", second_file("S-101/CATALOGUES/a", signatures=signature(b"1", "s0")), "100_0266"),
    ("S-102", says(datasetID="urn:mrn:iho:hash:sha256:00"), "100_0267"),
    ("S-102", renamed("S100_ROOT/CATALOG.XML", "S100_ROOT/catalog.xml"), "100_0268"),
    ("S-102", then(lambda made: (made.root / "CATALOG.XML").unlink()), "100_0268"),
    ("S-102", then(lambda made: (made.folder / SIGN).unlink()), "100_0269"),
    ("S-102", lambda made: made.rename("S-104/DATASET_FILES/102XX00BAY.H5"), "100_0270"),
    ("S-102", lambda made: made.rename("S-102/102XX00BAY.H5"), "100_0271"),
    ("S-102", renamed("S100_ROOT", "ENC_ROOT"), "100_0274"),
    ("S-102", says(signatures=""), "100_0275"),
    ("S-102", then(lambda made: made.place("S-102/more.h5").write_text("")), "100_0275"),
    ("S-102", then(lambda made: append(made.root / "CATALOG.XML")), "100_0276"),
    ("S-102", says(signatures=signature(SERVER.sign(b"other"))), "100_0277"),
    ("S-102", second_file("S-102/DATASET_FILES/XX00/102XX00BAY.H5"), "100_0283"),
    ("S-102", lambda made: made.rename("S-102/DATASET_FILES/104XX00BAY.H5"), "100_0284"),
    ("S-102", lambda made: made.rename("S-102/DATASET_FILES/102XX00bay.H5"), "100_0303"),
    ("S-111", lambda made: made.rename("S-111/DATASET_FILES/111XX00BAY.HDF5"), "100_0303"),
    ("S-102", then(lambda made: (made.root / "CATALOG.XML").write_text("<a")), "100_0300"),
    *(("S-104", says(**{name: None}), "100_0300") for name in ("fileName", "issueDate")),
    ("S-102", then(lambda made: made.write_own("PERMIT.XML", b"") or junk(made)), "100_0263"),
    ("S-102", says(editionNumber=-1), "100_0300"),
    ("S-102", says(producerCode="ZZ99"), "100_0284"),
    ("S-102", sign_with_dsa, "100_0261"),
    ("S-102", says(boundingBox=sides("10,0", 50, 10.875, 50.625)), "100_0314 102_9002"),
    ("S-104", says(boundingBox=None), "104_9002"),
    ("S-102", says(dataProtection="true"), "100_0313"),
    *((f"S-{n}", says(boundingBox=sides(10, 50, 10.876, 50.625)), f"100_0314 {n}_9002")
      for n in (102, 104, 111)),
    ("S-104", says(temporalExtent=period(TIMES[0], TIMES[2])), "100_0315"),
    ("S-104", says(temporalExtent=period(TIMES[1], TIMES[0])), "100_0316"),
    ("S-102", says(issueDate="2026-01-02", issueTime=None), "100_0317"),
    ("S-102", says(issueTime="13:00:00Z"), "100_0317"),
    ("S-102", says(dataCoverage=coverage(CURVE)), "100_0318"),
    ("S-102", says(dataCoverage=coverage(polygon(own='id="p" srsName="EPSG:3857"'))), "100_0319"),
    ("S-102", says(dataCoverage=coverage(polygon("1 1 1 2 2 2 2 1"))), "100_0320"),
    ("S-102", says(dataCoverage=coverage(polygon(more=HOLE))), "100_0321"),
    ("S-102", says(dataCoverage=coverage(polygon(own='srsName="EPSG:4326"'))), "100_0322"),
    *((f"S-{n}", says(dataCoverage=coverage(resolution=5)), f"100_0323 {n}_9003")
      for n in (104, 111)),
    ("S-102", says(productSpecification=specification("S-102", "2.2.0")), "100_0324"),
    ("S-102", says(productSpecification=specification("S-104", "2.0.0")), "100_0324"),
    ("S-102", says(verticalDatum="lowestAstronomicalTide"), "100_0324"),
    ("S-102", own_edition, "100_0324"),
    ("S-102", says(navigationPurpose=None), "102_9001"),
    ("S-102", says(purpose="reissue"), "102_9001"),
    ("S-102", says(temporalExtent=period(*TIMES[:2])), "102_9001"),
    *((f"S-{n}", says(encodingFormat="GML"), f"{n}_9001") for n in (102, 104, 111)),
    ("S-102", second_file("S-102/SUPPORT_FILES/a.txt", kind="SupportFile"), "102_9003"),
]
# fmt: on


def test_every_check_that_is_made_has_a_seed():
    seeded = {word for *_, expected in SEEDS + SET_SEEDS for word in expected.split()}
    for checklist in EVERY_LIST:
        for number, check in checklist.checks.items():
            assert (checklist.id_of(number) in seeded) != bool(check.not_made), number


@pytest.mark.parametrize(("product", "change", "ids"), SET_SEEDS, ids=[s[2] for s in SET_SEEDS])
def test_a_seed_is_found(tmp_path, product, change, ids):
    change(made := Delivery(tmp_path / "set", product))
    with warnings.catch_warnings(action="ignore"):  # Of a set that has no dataset to check.
        findings = s100raster.validate(made.write())
    assert set(ids.split()) <= {finding.check for finding in findings}


@pytest.mark.parametrize("product", ["S-102", "S-104", "S-111"])
def test_a_sound_set_draws_nothing(tmp_path, product):
    made = Delivery(tmp_path / "set", product)
    made.add(
        "S-101/SUPPORT_FILES/a b.txt", b"a", "SupportFile", fileName="S-101/SUPPORT_FILES/a%20b.txt"
    )
    made.records.append(made.record | {"path": "gone.H5", "purpose": "cancellation"})
    archive = shutil.make_archive(made.write(), "zip", made.folder)
    for source in (made.folder, made.root, made.root / "CATALOG.XML", archive):
        assert s100raster.validate(source) == []
    with serving(contents(made.folder)) as server:
        (finding,) = s100raster.validate(f"{server.url}/")
    assert (finding.severity, "cannot be listed" in finding.message) == ("warning", True)
    output = CliRunner().invoke(main, ["validate", archive]).stdout
    assert output.count(f"S-158:100 1.0.0 and S-158:{product[2:]} 1.0.0") == 2


def test_a_compressed_dataset_is_checked_and_read(tmp_path):
    made = Delivery(tmp_path / "set")
    plain = made.file.read_bytes()
    with zipfile.ZipFile(made.file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(made.file.name, plain)
    made.record["compressionFlag"] = "true"
    assert s100raster.validate(made.write()) == []
    (layer,) = s100raster.layers(made.folder)
    with s100raster.open(layer.name) as src:
        assert src.read(1).max() == 5.25


def test_a_coverage_far_from_its_dataset(tmp_path):
    made = Delivery(tmp_path / "set")
    made.record["dataCoverage"] = coverage(polygon("10 50 11 50 11 51 10 50"))
    (finding,) = s100raster.validate(made.write())
    assert (finding.severity, finding.found[:10]) == ("error", "at west 50")


def test_an_older_namespace_does_not_excuse_an_altered_file(tmp_path):
    made = Delivery(tmp_path / "set")
    made.edition = "4.0"
    made.write()
    append(made.file)
    assert "100_0277" in {finding.check for finding in s100raster.validate(made.folder)}
    made.edition = "5.2"
    text = (made.write() / "S100_ROOT/CATALOG.XML").read_bytes()
    made.write_own("CATALOG.XML", b"<!-- <x:a xmlns:x='s100/xc/4.0'> -->" + text)
    assert s100raster.validate(made.folder) == []


def test_one_dataset_rests_on_its_catalogue_and_its_place(tmp_path):
    made = Delivery(tmp_path / "set")
    made.write()
    append(made.root / "CATALOG.XML")
    made.file.rename(made.root / made.file.name)
    findings = s100raster.validate(made.folder, dataset=made.file.name)
    assert {finding.check for finding in findings} == {"100_0275", "100_0276", None}


def test_missing_files_are_each_named(tmp_path):
    made = Delivery(tmp_path / "set")
    for name in "ab":
        made.add(f"S-101/DATASET_FILES/101XX00{name}.000")
    made.write()
    made.file.unlink()
    findings = s100raster.validate(made.folder)
    missing = [f.path.rpartition("/")[2] for f in findings if f.check is None]
    assert missing == ["102XX00BAY.H5", "101XX00a.000", "101XX00b.000"]
    assert CliRunner().invoke(main, ["validate", str(made.folder)]).exit_code == 1


def test_a_fault_of_every_record_is_one_finding(tmp_path):
    made = Delivery(tmp_path / "set")
    made.record["navigationPurpose"] = None
    for n in range(3):
        path = f"S-102/DATASET_FILES/102XX00N{n}.H5"
        made.add(path, made.file.read_bytes()).update(made.record, path=path)
    assert [(f.check, f.count) for f in s100raster.validate(made.write())] == [("102_9001", 4)]
    only = s100raster.validate(made.folder, dataset="102XX00N1")
    assert [(f.path.rpartition("/")[2], f.count) for f in only] == [("102XX00N1.H5", 1)]


def test_a_folder_is_no_set_and_edition_4_has_no_layout(tmp_path):
    conforming(tmp_path / "a.h5", "S-102/2")
    assert s100raster.validate(tmp_path) == []
    catalogue(tmp_path, entry("a.h5", extra="<filePath>.</filePath>", box=(10, 50, 10.875, 50.625)))
    (finding,) = s100raster.validate(tmp_path)
    assert (finding.severity, "Edition 4" in finding.message) == ("warning", True)
