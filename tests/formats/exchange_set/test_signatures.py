"""`verify`, on sets that are signed here and on the IHO's own."""

import hashlib
import io
import json
import shutil
import sys
import zipfile
from datetime import date, datetime

import pytest
from click.testing import CliRunner
from conforming import conforming
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from server import contents, serving
from signed import ROOT, SERVER, Delivery, append, dsa_key, party, signature

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.cli import main

DATASET = "102XX00BAY.H5"


@pytest.fixture
def made(tmp_path):
    return Delivery(tmp_path / "set")


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root.crt").write_bytes(ROOT.pem)
    return tmp_path / "root.crt"


def states(source, **options):
    return {each.name: each.state for each in s100raster.verify(source, **options)}


def results(source, **options):
    return [(r.intact, r.trusted, r.in_date) for r in s100raster.verify(source, **options)]


def run(*arguments):
    return CliRunner().invoke(main, ["verify", *map(str, arguments)], catch_exceptions=False)


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def test_a_sound_set_in_each_form(made, root, tmp_path):
    made.add("S-101/SUPPORT_FILES/note.txt", b"note", "SupportFile")
    made.add("S-101/CATALOGUES/a b.xml", b"<a/>", "Catalogue")
    made.add("S-102/DATASET_FILES/102XX00OLD.H5", purpose="cancellation")
    folder = made.write()
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        for name, data in contents(folder).items():
            archive.writestr(name[1:].replace("/", "\\").replace("CATALOG.", "catalog."), data)
    for source in (folder, made.root, made.root / "CATALOG.XML", tmp_path / "set.zip"):
        for trust in (root, ROOT.der, party("Other").pem + ROOT.pem):
            assert results(source, root=trust) == [(True, True, True)] * 4
    with serving(contents(folder)) as server, pytest.warns(S100Warning, match="cannot be listed"):
        assert results(f"{server.url}/", root=root) == [(True, True, True)] * 4
    result = run(folder, "--root", root, "--json")
    assert result.exit_code == 0
    assert json.loads(result.stdout)[1]["path"] == f"S100_ROOT/S-102/DATASET_FILES/{DATASET}"


def test_without_a_root_the_signer_is_unknown(made):
    assert results(made.write()) == [(True, None, True)] * 2
    result = run(made.folder)
    assert (result.exit_code, "intact, and the signer is unknown" in result.stdout) == (0, True)
    assert not any(word in result.output.lower() for word in ("authentic", "trusted", "verified"))


@pytest.mark.parametrize("names", [("Stranger", "Their server"), ("IHO", "Server")])
def test_a_stranger_signs_again_and_brings_their_own_root(made, root, names):
    theirs = party(names[0])
    made.signer = party(names[1], theirs)
    made.parties = {"server": made.signer, "root": theirs, "real": SERVER, "iho": ROOT}
    append(made.file)
    assert results(made.write()) == [(True, None, True)] * 2
    assert results(made.folder, root=root) == [(True, False, True)] * 2
    result = run(made.folder, "--root", root)
    assert (result.exit_code, "not from this root" in result.stdout) == (1, True)


def test_a_strangers_certificate_under_the_servers_id(made, root):
    stranger = party("Server", party("IHO"))
    made.record["signatures"] = signature(stranger.sign(made.file.read_bytes()))
    made.parties = {"server": stranger}
    made.write()
    made.parties = {"server": SERVER}
    made.write_own("CATALOG.XML", (made.root / "CATALOG.XML").read_bytes())
    assert results(made.folder, root=root) == [(True, True, True), (True, False, True)]


@pytest.mark.parametrize(
    ("change", "name", "state"),
    [
        (lambda made: append(made.file), DATASET, "altered"),
        (lambda made: made.file.unlink(), DATASET, "missing"),
        (lambda made: append(made.root / "CATALOG.XML"), "CATALOG.XML", "altered"),
        (lambda made: (made.root / "CATALOG.SIGN").unlink(), "CATALOG.XML", "unsigned"),
        (lambda made: (made.root / "CATALOG.SIGN").write_text("<a"), "CATALOG.XML", "unchecked"),
        (lambda made: made.place("S-102/more.h5").write_text(""), "more.h5", "unlisted"),
        (lambda made: made.place("__MACOSX/._a.h5").write_text(""), "._a.h5", "unlisted"),
        (
            lambda made: made.place(made.record["path"].lower()).write_text(""),
            DATASET.lower(),
            "unlisted",
        ),
        (
            lambda made: made.write_own("CATALOG.XML", b"<a/>") or made.file.unlink(),
            "CATALOG.XML",
            "unchecked",
        ),
        (lambda made: (made.folder / "run.sh").write_text(""), "run.sh", "unlisted"),
        (lambda made: (made.root / "MORE.SIGN").write_text(""), "MORE.SIGN", "unlisted"),
        (lambda made: (made.root / "PERMIT.XML").write_text(""), "PERMIT.XML", "unsigned"),
        (lambda made: (made.root / "out").symlink_to(made.folder.parent), "out", "unlisted"),
    ],
)
def test_a_change_after_signing(made, root, change, name, state):
    made.write()
    change(made)
    found = s100raster.verify(made.folder, root=root)
    assert [(r.name, r.state, r.trusted) for r in found if not r.intact] == [(name, state, False)]
    result = run(made.folder)
    assert (result.exit_code, "Verdict: fails" in result.stdout) == (1, True)


def test_a_catalogue_that_is_broken_or_absent(made):
    made.write()
    (made.root / "CATALOG.XML").write_text("<a")
    assert states(made.folder) == {"CATALOG.XML": "unchecked", DATASET: "unlisted"}
    (made.root / "CATALOG.XML").unlink()
    assert states(made.folder) == {"CATALOG.SIGN": "unlisted", DATASET: "unlisted"}


def test_a_zip_with_two_files_of_one_name(made, tmp_path):
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.writestr(f"S100_ROOT/{made.record['path']}", b"another")
        with pytest.warns(UserWarning, match="Duplicate"):
            for name, data in contents(made.write()).items():
                archive.writestr(name[1:], data)
    assert states(tmp_path / "set.zip")[DATASET] == "altered"


def countersigned(first, reference="s"):
    more = f'signatureRef="{reference}"'
    return signature(SERVER.sign(first), "t", tag="S100_SE_SignatureOnSignature", more=more)


@pytest.mark.parametrize(
    ("signatures", "state"),
    [
        (lambda good: "", "unsigned"),
        (lambda good: signature(b""), "unsigned"),
        (lambda good: signature(good) + signature(good, "t"), "intact"),
        (lambda good: signature(good) + signature(SERVER.sign(b"other"), "t"), "altered"),
        (lambda good: signature(good) + countersigned(good), "intact"),
        (lambda good: signature(good) + countersigned(b"other"), "altered"),
        (lambda good: signature(good) + countersigned(good, "absent"), "altered"),
        (lambda good: countersigned(good), "altered"),
        (lambda good: signature(good[:-3]), "altered"),
        (lambda good: signature(good, by="misnamed"), "intact"),
        (lambda good: signature(party("Other").sign(b""), by="other"), "unchecked"),
    ],
)
def test_every_signature_of_a_record_must_hold(made, signatures, state):
    made.record["signatures"] = signatures(SERVER.sign(made.file.read_bytes()))
    assert states(made.write()) == {"CATALOG.XML": "intact", DATASET: state}


def test_a_hash_must_hold_too(made):
    made.record["datasetID"] = f"urn:mrn:iho:hash:sha256:{hashlib.sha256(b'').hexdigest()}"
    assert states(made.write())[DATASET] == "altered"


@pytest.mark.parametrize(
    ("tag", "others", "state"),
    [
        ("S100_SE_SignatureOnData", {}, "intact"),
        ("S100_SE_SignatureOnData", {"more": b""}, "altered"),
        ("S100_SE_DigitalSignature", {}, "altered"),
    ],
)
def test_a_signature_on_the_data_within_a_zip(made, tag, others, state):
    plain = made.file.read_bytes()
    made.file.write_bytes(zipped(**others, data=plain))
    made.record.update(signatures=signature(SERVER.sign(plain), tag=tag), compressionFlag="true")
    assert states(made.write())[DATASET] == state


def test_what_is_encrypted_is_checked_as_delivered(made):
    made.record["dataProtection"] = "true"
    assert states(made.write())[DATASET] == "intact"
    made.record["signatures"] = signature(SERVER.sign(b"plain"), tag="S100_SE_SignatureOnData")
    assert states(made.write())[DATASET] == "unchecked"
    made.record["signatures"] = signature(SERVER.sign(b"plain"))
    assert states(made.write())[DATASET] == "altered"


def test_the_key_chooses_the_algorithm(made, root):
    for key, state in (
        (dsa_key(), "intact"),
        (ec.generate_private_key(ec.SECP256R1()), "unchecked"),
    ):
        made.signer = party("Server", ROOT, key=key)
        made.parties = {"server": made.signer}
        assert set(states(made.write(), root=root).values()) == {state}


@pytest.mark.parametrize(
    ("about", "trusted"),
    [
        ({}, True),
        ({"extension": x509.BasicConstraints(True, 0)}, True),
        ({"extension": x509.BasicConstraints(False, None)}, False),
        ({"extension": x509.SubjectKeyIdentifier(b"key")}, False),
        ({"role": "DATA_PRODUCER"}, False),
    ],
)
def test_a_chain_through_a_coordinator(made, root, about, trusted):
    between = party("Coordinator", ROOT, years=(2020, 2030), **about)
    made.signer = party("Server", between)
    made.parties = {"server": made.signer, "between": between}
    assert results(made.write(), root=root, at="2029-12-31")[1] == (True, trusted, True)
    assert results(made.folder, root=root, at="2031-01-01")[1] == (True, trusted, not trusted)
    del made.parties["between"]
    assert results(made.write(), root=root)[1][1] is False


@pytest.mark.parametrize(("length", "trusted"), [(0, False), (1, True)])
def test_a_chain_may_be_too_long(made, root, length, trusted):
    upper = party("Upper", ROOT, extension=x509.BasicConstraints(True, length))
    lower = party("Lower", upper)
    made.signer = party("Server", lower)
    made.parties = {"server": made.signer, "lower": lower, "upper": upper}
    assert results(made.write(), root=root)[1][1] is trusted


def test_a_file_that_was_moved_or_wrapped(made):
    plain, path = made.file.read_bytes(), made.record["path"]
    made.record["signatures"] = signature(SERVER.sign(plain), tag="S100_SE_SignatureOnData")
    made.write()
    made.file.write_bytes(zipped(data=plain))
    assert states(made.folder)[DATASET] == "altered"
    made.file.unlink()
    (made.folder / path).parent.mkdir(parents=True)
    (made.folder / path).write_bytes(plain)
    assert [r.state for r in s100raster.verify(made.folder)] == ["intact", "missing", "unlisted"]


@pytest.mark.parametrize("flag", [None, "true"])
def test_a_file_that_is_both_hdf5_and_a_zip_of_the_signed_one(made, flag):
    plain = made.file.read_bytes()
    signed = signature(SERVER.sign(plain), tag="S100_SE_SignatureOnData")
    made.record.update(signatures=signed, compressionFlag=flag)
    made.write()
    other = conforming(made.file, "S-104/2", userblock_size=512).read_bytes()
    made.file.write_bytes(b"PK\3\4" + other[4:] + zipped(data=plain))
    assert states(made.folder)[DATASET] == "altered"


def test_a_listed_file_with_the_catalogues_name(made):
    made.add("S-102/CATALOGUES/catalog.xml", b"<FeatureCatalogue/>", "Catalogue")
    assert [r.state for r in s100raster.verify(made.write())] == ["intact"] * 3


def test_a_cancellation_beside_a_new_file_of_its_name(made):
    made.add(made.record["path"], purpose="cancellation", signatures=signature(b"old", "old"))
    assert [r.state for r in s100raster.verify(made.write())] == ["intact", "intact"]


def test_dates(made, root):
    made.signer = party("Server", ROOT, years=(2021, 2022))
    made.parties = {"server": made.signer}
    made.write()
    for at, in_date in ((None, False), (date(2021, 6, 1), True), (datetime(2020, 6, 1), False)):
        assert results(made.folder, root=root, at=at) == [(True, True, in_date)] * 2
    result = run(made.folder, "--root", root)
    assert (result.exit_code, "expired" in result.stdout) == (0, True)
    codes = [run(made.folder, "--at", at).exit_code for at in ("2021-06-01", "2023-01-01", "soon")]
    assert codes == [0, 1, 2]


def test_bad_input(made, tmp_path, monkeypatch):
    made.write()
    (tmp_path / "empty").mkdir()
    for source, options, words in (
        (made.file, {}, "not an exchange set"),
        (tmp_path / "empty", {}, "no exchange catalogue"),
        (made.folder, {"root": made.file}, "no X.509 certificate"),
        (made.folder, {"root": b""}, "no X.509 certificate"),
        (made.folder, {"root": tmp_path / "none.crt"}, "no such file"),
    ):
        with pytest.raises(S100Error, match=words):
            s100raster.verify(source, **options)
    monkeypatch.setitem(sys.modules, "cryptography", None)
    with pytest.raises(S100Error, match=r"\[signatures\]"):
        s100raster.verify(made.folder)
    (finding,) = s100raster.validate(made.folder)
    assert (finding.severity, "no signature was checked" in finding.message) == ("warning", True)


@pytest.mark.parametrize(
    ("name", "intact", "trusted"),
    [
        ("dsa_with_chain", True, True),
        ("p384", True, False),
        ("p384_iho.zip", True, False),
        ("bad_signatures", False, False),
    ],
)
def test_the_ihos_sets(samples, name, intact, trusted):
    folder = samples / "iho-s164-signed"
    found = s100raster.verify(folder / name, root=folder / "test_root.crt")
    assert [(each.intact, each.trusted) for each in found] == [(intact, trusted)] * 2
    assert run(folder / name).exit_code == (0 if intact else 1)


def test_one_bit_of_the_ihos_set(samples, tmp_path):
    folder = shutil.copytree(samples / "iho-s164-signed/dsa_with_chain", tmp_path / "set")
    (file,) = folder.rglob("*.005")
    data = bytearray(file.read_bytes())
    data[1000] ^= 1
    file.chmod(0o600)
    file.write_bytes(data)
    assert states(folder) == {"CATALOG.XML": "intact", file.name: "altered"}
