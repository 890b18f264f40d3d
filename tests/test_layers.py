"""The folders are the layers, in the order of the tree in docs/architecture.md."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path
from types import ModuleType

import s100raster

PACKAGE = Path(s100raster.__file__).parent
ARCHITECTURE = Path(__file__).parents[1] / "docs" / "architecture.md"


def name_of(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


MODULES = {name_of(file): file for file in (*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyi"))}


def imported_by(file):
    """Every import, those within functions and those for typing too."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            for alias in node.names:
                member = f"{node.module}.{alias.name}"
                yield member if member in MODULES else node.module


IMPORTS = {name: set(imported_by(file)) for name, file in MODULES.items()}


def layer_of(module):
    return (module.split(".")[1:] or ["__init__"])[0]


def layers_from_the_top():
    tree = re.search(r"```text\ns100raster/\n(.*?)```", ARCHITECTURE.read_text("utf-8"), re.DOTALL)
    return re.findall(r"^  (\w+)(?:/|\.py)", tree[1], re.MULTILINE)


def test_the_manual_shows_every_layer():
    assert sorted(layers_from_the_top()) == sorted(set(map(layer_of, MODULES)))


def test_imports_run_downwards():
    depth = layers_from_the_top().index
    upward = [
        (module, other)
        for module, imports in IMPORTS.items()
        for other in imports & MODULES.keys()
        if depth(layer_of(other)) < depth(layer_of(module))
    ]
    assert upward == []


def test_no_files_import_each_other_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= MODULES.keys()


def test_folders_stay_small():
    assert len(list(PACKAGE.glob("*.py"))) <= 6
    folders = [file.parent for file in MODULES.values()]
    assert max(map(folders.count, folders)) <= 18


def test_only_hdf5_and_formats_know_h5py():
    users = {name for name, imports in IMPORTS.items() if any(i[:4] == "h5py" for i in imports)}
    assert set(map(layer_of, users)) == {"hdf5", "formats"}


def test_no_module_hides_a_public_name():
    assert type(s100raster) is ModuleType
    assert set(s100raster.__all__) & set(map(layer_of, MODULES)) == {
        "errors",
        "morton",
        "portrayal",
    }


def test_importing_the_package_loads_no_library():
    code = "import sys, s100raster; print({'numpy', 'h5py', 'rasterio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
