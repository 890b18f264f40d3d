"""Single-resolution BAGs, and what all BAGs share."""

import pickle
import struct

import h5py
import numpy as np
import pyproj
import pytest
import rasterio
from bags import SOUTH, TRACK, WEST, bag, document, fields, packed, system, with_crc
from click.testing import CliRunner
from cryptography.hazmat.primitives.asymmetric import dsa, utils
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from files import depths, edit, grid, record, replace
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

import s100raster
from s100raster import S100Error, S100Warning
from s100raster.cli import main

ELEVATION = -np.arange(1, 13, dtype="f4").reshape(3, 4)[::-1]
UTM = CRS.from_epsg(26910).wkt
NAMELESS = UTM.rpartition(",AUTHORITY")[0].replace("NAD83 / UTM zone 10N", "mine") + "]"


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("junk", [b"", b"\0<junk", b" \xff> junk"])
def test_both_dialects(path, old, junk):
    with s100raster.open(bag(path, xml=document(old=old).encode() + junk)) as src:
        assert_array_equal(src.read(1), ELEVATION)
        assert src.transform[:6] == (10, 0, WEST, 0, -20, SOUTH + 60)
        assert (src.driver, src.crs.to_epsg(), src.vertical_datum.code) == ("BAG", 32631, 12)
        tags = src.tags()
        assert (tags["verticalUncertaintyType"], tags["depthCorrectionType"]) == (
            "rawStdDev",
            "trueDepth",
        )
        assert tags["lineage.1.description"].endswith("pave")
        assert src.tags(ns="xml:BAG")["xml:BAG"].endswith("</g:MI_Metadata>")
        assert (len(src.tracking_list), src.correctors, src.certification) == (0, (), None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(path, encoding):
    with s100raster.open(bag(path, xml=document().encode(encoding))) as src:
        assert src.tags()["lineage.1.description"] == "Épave"


def test_optional_layers_and_depths(path):
    one = np.ones((3, 4), "f4")
    node = record(hyp_strength=one, num_hypotheses=np.uint32(2 * one))
    with s100raster.open(bag(path, nominal_elevation=-3 * one, node=node), positive="down") as src:
        assert src.descriptions == (
            "depth",
            "uncertainty",
            "hyp_strength",
            "num_hypotheses",
            "nominal_depth",
        )
        assert src.read()[:, 2, 0].tolist() == [1, 0.5, 1, 2, 3]
        assert pickle.loads(pickle.dumps(src)).descriptions == src.descriptions


@pytest.mark.parametrize(("fill", "expected"), [(1e7, [0, None, None]), (0, [0, None, None])])
def test_nodata(path, fill, expected):
    with edit(bag(path, np.zeros((1, 3), "f4"))) as file:
        replace(file, "BAG_root/elevation", np.float32([[0, 1e6, 1e7]]), fillvalue=fill)
    with s100raster.open(path) as src:
        assert src.read(1, masked=True).tolist() == [expected]


@pytest.mark.parametrize(
    ("systems", "code", "datum"),
    [
        ([system(6339), system(5703)], 6339, "North American Vertical Datum 1988"),
        ([system(NAMELESS)], 26910, None),
        ([system(NAMELESS.replace("]],", "]],TOWGS84[0,0,0,0,0,0,0],", 1))], 26910, None),
        (
            [system(f'COMPD_CS["x",{UTM},VERT_CS["h",VERT_DATUM["LAT",2005],UNIT["metre",1]]]')],
            26910,
            "lowestAstronomicalTide",
        ),
        ([fields("UTM", zone=13, falseNorthing=10000000), system("msl")], 32713, "meanSeaLevel"),
        (
            [
                fields(
                    "UTM",
                    zone=-2,
                    inside=f"<verticalDatum>{system('Mean Sea Level')}</verticalDatum>",
                )
            ],
            32702,
            "meanSeaLevel",
        ),
        ([fields("UTM", "NAD83", zone=19)], 26919, None),
        ([fields("Geodetic", "WGS72")], 4322, None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*past the pole")
def test_reference_systems(path, systems, code, datum):
    with s100raster.open(bag(path, xml=document(systems=systems))) as src:
        assert src.crs == CRS.from_epsg(code)
        assert (src.vertical_datum and src.vertical_datum.name) == datum


@pytest.mark.parametrize(
    ("name", "datum", "code", "parameters"),
    [
        ("Transverse_Mercator", "WGS84", 32631, (0, 3, 500000, 0, 0.9996, "")),
        ("Mercator", "WGS84", 3994, (0, 100, 0, 0, 0, -41)),
        ("Albers_Equal_Area_Conic", "NAD83", 3005, (45, -126, 1000000, 0, 0, "50 58.5")),
        ("Lambert_Conformal_Conic", "NAD83", 3978, (49, -95, 0, 0, 0, "49 77")),
        ("Polar_Stereo", "WGS84", 3031, (-71, 0, 0, 0, 0, "")),
    ],
)
def test_projection_fields(path, name, datum, code, parameters):
    names = "latitudeOfProjectionOrigin longitudeOfCentralMeridian falseEasting"
    names += " falseNorthing scaleFactorAtEquator standardParallel"
    given = dict(zip(names.split(), parameters, strict=True))
    systems = [fields(name, datum, straightVerticalLongitudeFromPole=0, **given)]
    with s100raster.open(bag(path, xml=document(systems=systems))) as src:
        moved = pyproj.Transformer.from_crs(src.crs.wkt, code, always_xy=True).transform(6e5, 9e5)
    assert moved == pytest.approx((6e5, 9e5), abs=1e-3)


def test_placeholders_give_no_crs(path):
    bag(path, xml=document(systems=[fields("Your Projection")]))
    with pytest.warns(S100Warning, match="Your Projection"), s100raster.open(path) as src:
        assert src.crs is None


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        (document()[:-30], "the XML is broken"),
        (document().replace("g:resolution", "g:other"), "no resolution of the columns"),
        (document(res=(0, 1)), "resolution is 0"),
        (document().replace("cornerPoints", "other"), "no south-west corner"),
        (document(systems=[system(99999)]), "unknown CRS"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities are refused"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_xml(path, xml, message):
    with pytest.raises(S100Error, match=f"test.h5: /BAG_root/metadata: .*{message}"):
        s100raster.open(bag(path, xml=xml))


def test_tracking_and_the_surface_before(path):
    entries = [(0, 1, -50, 5, 1, 7), (2, 3, 1e6, 1e6, 2, 8), (0, 1, -60, 6, 1, 7)]
    bag(path, tracking_list=np.array(entries, TRACK))
    with s100raster.open(path, original=True) as src:
        first = src.tracking_list[0]
        assert first[["x", "y", "depth", "lineage"]].tolist() == (
            WEST + 15,
            SOUTH + 10,
            -50,
            "Épave",
        )
        assert next(src.sample([(first["x"], first["y"])])).tolist() == [-50, 5]
        assert src.read(1, masked=True)[0].tolist() == [-9, -10, -11, None]
    bag(path, tracking_list=np.array([(3, 0, 0, 0, 0, 0)], TRACK))
    with pytest.raises(S100Error, match=r"tracking_list.*outside"):
        s100raster.open(path, original=True)


def test_an_s102_2_tracking_list(path):
    with edit(grid(path, depths())) as file:
        values = record(X=[2], Y=[1], originalValue=[4.5], trackCode=[1], listSeries=[3])
        file["TrackingListCoverage/TrackingListCoverage.01/Group_001/values"] = values
    with s100raster.open(path) as src:
        assert src.tracking_list[["x", "y", "depth", "list_series"]].tolist() == [
            (500020, 4000020, 4.5, 3)
        ]


@pytest.mark.parametrize("kind", [1, 2])
def test_correctors(path, tmp_path, kind):
    x, y = np.meshgrid([WEST + 5, WEST + 45], [SOUTH + 10, SOUTH + 70])
    z = np.float32([[1, 2], [3, 7]])
    padded = {"names": ["x", "y", "z"], "formats": ["f8", "f8", ("f4", (1, 2))], "itemsize": 56}
    table = np.zeros((2, 2), padded if kind == 2 else [("z", "f4", 2)])
    table["z"] = np.stack([0 * z, z], axis=-1).reshape(table["z"].shape)
    if kind == 2:
        table["x"], table["y"] = x, y
    with edit(bag(path, vertical_datum_corrections=table)) as file:
        attrs = file["BAG_root/vertical_datum_corrections"].attrs
        attrs.update(surface_type=kind, vertical_datum="WGS84, MSL")
        attrs.update(sw_corner_x=x[0, 0], sw_corner_y=y[0, 0], node_spacing_x=40, node_spacing_y=60)
    s100raster.convert(path, tmp_path / "a.tif", corrector="msl", positive="down")
    with rasterio.open(tmp_path / "a.tif") as tiff, s100raster.open(path, corrector=2) as src:
        assert (src.correctors, tiff.tags()["VERTICAL_DATUM"]) == (("WGS84", "MSL"), "meanSeaLevel")
        weights = 1 / ((x - WEST - 25) ** 2 + (y - SOUTH - 30) ** 2)
        assert_allclose(src.read(1)[1, 2], -7 + np.average(z, weights=weights), rtol=1e-6)
        assert src.read()[:, 2, 0].tolist() == [0, 0.5]
        assert_array_equal(tiff.read(1), -src.read(1))
    with pytest.raises(S100Error, match=r"1 \(WGS84\), 2 \(MSL\)"):
        s100raster.open(path, corrector="LAT")


@pytest.mark.parametrize("group", ["georef_metadata", "Georef_metadata"])
def test_metadata_layers(path, group):
    with edit(bag(path)) as file:
        file[f"BAG_root/{group}/Elevation/keys"] = np.uint16([[0, 1, 1, 1]] * 3)
        file[f"BAG_root/{group}/Elevation/values"] = np.array(
            [("",), ("é",)], [("who", h5py.string_dtype())]
        )
    assert [layer.feature for layer in s100raster.layers(path)] == ["elevation", "Elevation"]
    with s100raster.open(path, feature="Elevation") as src, s100raster.open(path) as surface:
        assert surface.count == 2
        assert src.read(1, masked=True)[0].tolist() == [None, 1, 1, 1]
        assert src.attribute_table.tolist() == [(0, ""), (1, "é")]


@pytest.mark.filterwarnings("ignore:DSA is deprecated")
def test_certification(path, tmp_path):
    """The signature is OpenSSL's."""
    private = dsa.generate_private_key(1024)
    public = private.public_key().public_numbers()
    p, q, g = (getattr(public.parameter_numbers, name) for name in "pqg")
    content, number = bag(path).read_bytes(), struct.pack("<I", 7)
    signature = utils.decode_dss_signature(private.sign(content + number, SHA1()))
    block = b"CSNO\1" + with_crc(number + packed(*signature))
    signed = content + block.ljust(1024, b"\0")
    key = tmp_path / "key"
    key.write_bytes(with_crc(packed(p, q, g, public.y)))
    assert s100raster.certification(path, key) is None
    path.write_bytes(signed)
    with s100raster.open(path) as src:
        assert_array_equal(src.read(1), ELEVATION)
        assert src.certification == s100raster.Certification(7, True, None)
    result = CliRunner().invoke(main, ["info", str(path), "--public-key", str(key)])
    assert (result.exit_code, "verified" in result.stdout) == (0, True)
    pem = private.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
    assert s100raster.certification(path, pem).verified
    assert not s100raster.certification(path, with_crc(packed(p, q, g, g))).verified
    for place, intact in ((len(content) - 9, True), (len(content) + 12, False), (-1, True)):
        changed = bytearray(signed)
        changed[place] ^= 1
        path.write_bytes(changed)
        assert s100raster.certification(path, key) == s100raster.Certification(7, intact, False)
    assert CliRunner().invoke(main, ["info", str(path), "--public-key", str(key)]).exit_code == 1
    with pytest.raises(S100Error, match="CRC is wrong"):
        s100raster.certification(path, key.read_bytes()[:-1])


def test_a_stray_byte_spoils_no_other_letter(path):
    xml = document().encode().replace(b"trueDepth", b"true\xb0")
    with s100raster.open(bag(path, xml=xml)) as src:
        tags = src.tags()
    assert (tags["lineage.1.description"], tags["depthCorrectionType"]) == ("Épave", "true°")


def test_corner_points_and_units_are_not_guessed(path):
    with pytest.raises(s100raster.S100Error, match="decimal comma"):
        s100raster.open(
            bag(path, xml=document(north_east="7,7").replace(".0,", ",5,").replace(".0 ", ",5 "))
        )
    with pytest.warns(s100raster.S100Warning, match="stated in km"):
        s100raster.open(bag(path, xml=document().replace('uom="m"', 'uom="km"'))).close()


@pytest.mark.parametrize(
    ("name", "parameters", "definition"),
    [
        ("Polar_Stereo", (90, 0.994, ""), "+proj=stere +lat_0=90 +k=0.994"),
        ("Polar_Stereo", (-90, 1, -71), "+proj=stere +lat_0=-90 +lat_ts=-71"),
        ("Stereographic", (52, 0.9999, ""), "+proj=stere +lat_0=52 +k=0.9999"),
        ("Lambert_Conformal_Conic", (47, 0.9998, 47), "+proj=lcc +lat_0=47 +lat_1=47 +k_0=0.9998"),
    ],
)
def test_scale_factors(path, name, parameters, definition):
    names = "latitudeOfProjectionOrigin", "scaleFactorAtProjectionOrigin", "standardParallel"
    zeros = (
        "falseEasting falseNorthing longitudeOfCentralMeridian straightVerticalLongitudeFromPole"
    )
    given = dict(zip(names, parameters, strict=True)) | dict.fromkeys(zeros.split(), 0)
    with s100raster.open(bag(path, xml=document(systems=[fields(name, **given)]))) as src:
        move = pyproj.Transformer.from_crs(src.crs.wkt, f"{definition} +datum=WGS84")
    assert move.transform(6e5, 9e5) == pytest.approx((6e5, 9e5), abs=1e-3)


def test_a_north_east_corner_that_denies_the_grid(path):
    for columns, rows in ((3, 2), (4, 3)):
        corner = f"{WEST + 5 + 10 * columns},{SOUTH + 10 + 20 * rows}"
        s100raster.open(bag(path, xml=document(north_east=corner))).close()
    with pytest.warns(S100Warning, match=r"north-east corner point is \(500055"):
        s100raster.open(bag(path, xml=document(north_east=f"{WEST + 55},{SOUTH + 50}"))).close()


@pytest.mark.parametrize(("stored", "code"), [(b"1", 1), (b"\x03", 3), (b"A", 65)])
def test_a_track_code_may_be_a_character(path, stored, code):
    columns = [(name, "S1" if name == "track_code" else kind) for name, kind in TRACK]
    with edit(bag(path, tracking_list=np.array([(0, 1, -50, 5, stored, 7)], columns))) as file:
        rows = np.append(file["BAG_root/tracking_list"], np.zeros(1, columns))
        replace(file, "BAG_root/tracking_list", rows).attrs["Tracking List Length"] = 1
    with s100raster.open(path) as src:
        assert src.tracking_list[["depth", "track_code"]].tolist() == [(-50, code)]
