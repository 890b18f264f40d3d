"""`sample` on tables as people keep them; and the shell's own words in refusals."""

import ast
import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from files import grid, levels, nodes, record
from rasterio.warp import transform

import s100raster
from s100raster.cli import main

DEPTHS = np.arange(1, 25, dtype="f4").reshape(4, 6)
(LON,), (LAT,) = transform(32631, 4326, [500010], [4000020])


@pytest.fixture
def run(path):
    grid(path, record(depth=DEPTHS))
    return lambda text, *words: CliRunner().invoke(main, ["sample", str(path), *words], input=text)


@pytest.mark.parametrize(
    "text",
    [
        "Berth survey\n\nName,Easting,Northing,Remarks\nB 1,500010,4000020,soft mud\n",
        "North basin, 12 May 2026,,\n,,,\nName,Northing (m),Easting (m),Remarks\n"
        "B 1,4000020,500010,soft mud",
        "sep=;\r\nName;X;Y;Remarks\r\nB 1;500010,0;4000020,0;soft mud\r\n;;;\r\n",
        '"sep=|"\nName|POINT_X|POINT_Y|Remarks|\nB 1|500010|4000020|soft mud|\n',
        "Easting, Northing of berths\nName\tE\tN\tRemarks\n\tm\tm\t\n"
        "B 1\t500010\t4000020\tsoft mud\n",
        'Name, Berth Easting, Berth Northing, Remarks\n"B 1", "500,010.0", "4,000,020", soft mud\n',
        "Name;Easting;Northing;Remarks\nB 1;500.010,0;4.000.020,0;soft mud\n# end\n",
        "Name    Easting   Northing   Remarks\nB 1     500010    4000020    soft mud\n",
        '# Name x y Remarks\n"B 1" 500010 4000020 soft mud\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables(run, text, encoding):
    result = run(text.encode(encoding), "--json")
    expected = {"Name": "B 1", "Remarks": "soft mud", "x": 500010, "y": 4000020, "depth": 8}
    assert (json.loads(result.stdout), result.stderr) == ([expected], "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Id,Lat,Lon\n1,{LAT},{LON}\n", []),
        (f"Id;Longitude_DD;Latitude_DD\n1;{LON};{LAT}\n".replace(".", ","), ["--crs", "4326"]),
        (f"Lat,Lon\n36\u00b0 {LAT % 1 * 60:.4f}' N,003-00-{LON % 1 * 3600:.2f}E\n", []),
        (f"Lat,Lon,Easting,Northing\n{LAT},{LON},1,2\n", ["--crs", "4326"]),
        ("Lat,Lon,Easting,Northing\n1,2,500010,4000020\n", []),
        (f"lat deg,lat min,NS,lon deg,lon min\n36,{LAT % 1 * 60},N,3,{LON % 1 * 60}\n", []),
        (f"id,Lat,,Lon,\nA,36,{LAT % 1 * 60:.4f},3,{LON % 1 * 60:.4f}\n", []),
        (f"lat,lon,min,dir\n{LAT},{LON},5,W\n", []),
        (f"lat,lon\n36:{LAT % 1 * 60:.4f},3 {LON % 1 * 60:.4f}\n", []),
        (f"A,{LAT}N,{LON}E\n", ["--crs", "4326"]),
        ("x;y\n---;---\n# 1;2\nx;y\n500 010,0;4 000 020,0\n", []),
        ("NORTHINGM,EASTINGM\n4000020 500010\n", []),
        ("y east\n(4000020,500010)\n", []),
        ("id,North_NAD83,East_NAD83\nA,4000020,500010\n", []),
        ("Name,Rechtswert,Hochwert,Remarks\nB 1,500010,4000020,soft mud\n", []),
        ("North basin\n500010,4000020\n", []),
        ("B1,500010,4000020,soft mud\n", []),
        ("7,4000020,500010,3.5\n", ["--columns", "3,2"]),
        ("x,y,a,b\n1,2,500010,4000020\n", ["--columns", "A,b"]),
    ],
)
def test_the_right_columns(run, text, words):
    assert [row["depth"] for row in json.loads(run(text, "--json", *words).stdout)] == [8]


def test_a_hemisphere_in_a_column_of_its_own(run):
    (row,) = json.loads(run("lat,NS,lon,E/W\n36.5,S,3.25,W\n", "--json").stdout)
    assert row == {"x": -3.25, "y": -36.5, "depth": None}


@pytest.mark.parametrize(
    ("text", "rows", "warning"),
    [
        ("A,,\nB,500010,4000020\n", 2, "no coordinates"),
        ("A,tbd,tbd\nB,500010,4000020\n", 1, "taken as the header"),
        ("id  x  y  depth\n    10.5  20.5  12\n", 1, "lacks a cell"),
        ("A,500010m,4000020m,rock\nB,500010,4000020\n", 1, "taken for a title"),
        ("n,x,y\nA,NA,NA\nB,500010,4000020\n", 2, "no coordinates"),
        ("500010,4000020\n500010,4000020,rock\n", 2, ""),
        ('x,y,r\n500010,4000020,"\n500010,4000020,"\n', 1, "looks like another row"),
    ],
)
def test_no_row_is_lost_in_silence(run, text, rows, warning):
    result = run(text, "--json")
    assert (len(json.loads(result.stdout)), warning in result.stderr) == (rows, True)


@pytest.mark.parametrize("header", ["\u0433\u043b", "dir", "2024", "min", ""])
def test_a_column_after_whole_degrees_is_not_their_minutes(run, header):
    (row,) = json.loads(run(f"lat,lon,{header}\n10,20,45\n", "--json").stdout)
    assert (row["x"], row["y"], row[header or "column3"]) == (20, 10, "45")


def test_other_encodings(run):
    data = "n,x,y\n\u6771\u4eac\u6e2f,500010,4000020\n".encode("shift-jis")
    assert "--encoding" in run(data).stderr
    assert "\u6771\u4eac\u6e2f," in run(data, "--encoding", "shift-jis").stdout


def test_other_cells_stay_text(run, tmp_path):
    (table := tmp_path / "a.csv").write_text(
        'id,depth,x,y,note\n007,-3.50,500010,4000020,"=A1, ""b""\nc"\n#2,1e5,,,late, or never\n'
    )
    result = run("", str(table))
    assert list(csv.reader(io.StringIO(result.stdout))) == [
        ["id", "depth_2", "note", "x", "y", "depth"],
        ["007", "-3.50", '\'=A1, "b"\nc', "500010.0", "4000020.0", "8.0"],
        ["#2", "1e5", "late,or never", "", "", ""],
    ]
    assert "1 of the rows have no coordinates" in result.stderr


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("Name,x,y\nA,500010,4000020\nB,five,4000020\n", "line 3, 'B,five,4000020'"),
        ("sep=,\nName,x,y\nA,500010,\n", "line 3"),
        ("x,y\n500010,5,4000020,5\n", "more than the 2 cells"),
        ("Start Lat,Start Lon,End Lat,End Lon\n1,2,3,4\n", "--columns"),
        ("NS,lat,lon\nS,36,3\n", "'NS' seems to be part"),
        ("berth,x,y\n#1,500010,4000020\n#3,5OO010,4000020\n", "line 3"),
        ('n,x,y\nA,1,2\n"B,1,2\nC,1,2\n', "from line 3 on, a quote"),
        ("n,x,y\n", "no rows"),
        ("name lat lon depth\nPier 7 10.5 20.5 12\n", "more than the 4 cells"),
        ("lat,lon,remark\n10,5,20,5,rock\n", "more than the 3 cells"),
        ("Lat,Lon W\n36,3\n", "west"),
        ("Lat,Lon\n36 61.0 N,3 0.5 E\n", "line 2"),
        ("Lat,Lon\n3 0.5 E,36 1.0 N\n", "line 2"),
        ("Name,Remarks\nA,b\n", "no line has a pair"),
    ],
)
def test_refusals(run, text, fault):
    result = run(text)
    assert (result.exit_code, result.stdout, fault in result.stderr) == (2, "", True), result.stderr


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("sample stations.h5 1 2", "convert it to .csv"),
        ("convert stations.h5 out/ --jobs 1", "convert it to .csv"),
        ("convert a.h5 a.tif", "--overwrite"),
        ("convert a.h5 b.tif --coding-format 5", "--coding-format cannot"),
        ("convert a.h5 b.tif --like a.h5 --crs 3857", "--like excludes --crs"),
        ("convert a.h5 b.tif --resolution 0.00001", "S100RASTER_OUTPUT_PIXELS"),
        ("convert a.h5 lat.h5 b.tif", "--allow-mixed-datums"),
        ("convert nowhere.h5 b.tif --crs 3857", "--assume-crs"),
    ],
)
def test_a_refusal_advises_no_python(tmp_path, monkeypatch, words, advice):
    monkeypatch.chdir(tmp_path)
    nodes("stations.h5", 1, [5e5], [4e6], [levels([1], [1])], "WaterLevel")
    grid("lat.h5", root={"verticalDatum": 23})
    grid("nowhere.h5", root={"horizontalCRS": None})
    s100raster.convert(grid("a.h5"), "a.tif")
    result = CliRunner().invoke(main, words.split())
    assert (result.exit_code, advice in result.stderr) == (1, True), result.stderr
    assert not re.search(
        r"s100raster\.|\w=|[a-z]_[a-z]|mosaic", result.stderr.rpartition(".h5: ")[2]
    )


def test_no_message_names_a_python_call_but_through_advice():
    """The modules that only Python reaches are free to."""
    package, found = Path(s100raster.__file__).parent, []
    for file in package.rglob("*.py"):
        if "integrations" in file.parts or file.name == "demo.py":
            continue
        tree = ast.parse(file.read_text("utf-8"))
        free = [
            n
            for n in ast.walk(tree)
            if isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant)
        ]
        free += [
            n for n in ast.walk(tree) if getattr(getattr(n, "func", None), "id", "") == "advice"
        ]
        allowed = {id(inner) for node in free for inner in ast.walk(node)}
        found += [
            (file.name, node.value)
            for node in ast.walk(tree)
            if isinstance(node, ast.Constant) and id(node) not in allowed
            if re.search(
                r"\b(use|with|give|pass|raise|or) (s100raster\.\w|[a-z_]+=)", str(node.value)
            )
        ]
    assert found == []
