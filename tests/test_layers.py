"""Imports run only downwards through the layers of docs/architecture.md."""

import ast
from pathlib import Path

import s100raster

PACKAGE = Path(s100raster.__file__).parent
LAYERS = [
    "_kernels",
    "model errors",
    "storage morton",
    "coverages",
    "formats",
    "dataset description requests sampling view",
    "opening",
    "convert mosaic mosaic_layout inventory gathering validation to_part10c geotiff point_files"
    " point_selection portrayal",
    "cli commands integrations demo __init__ __main__",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_downwards():
    upward = set()
    for file in PACKAGE.rglob("*.py"):
        own = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for package, name, *_ in (f"{each}.__init__".split(".") for each in imported(file)):
            if package == "s100raster" and RANK.get(name, RANK["__init__"]) > RANK[own]:
                upward.add((file.relative_to(PACKAGE).as_posix(), name))
    # Methods of Dataset that hand it to a higher layer, which they import only when called.
    assert upward == {("dataset.py", "integrations"), ("dataset.py", "portrayal")}


def test_only_storage_and_formats_know_hdf5():
    users = {
        file.relative_to(PACKAGE).parts[0]
        for file in PACKAGE.rglob("*.py")
        if any(name.partition(".")[0] == "h5py" for name in imported(file))
    }
    assert users == {"storage", "formats", "demo.py"}  # The demo writes its files with plain h5py.
