"""Of each kernel, the build that suits this processor. The builds give equal results."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from s100raster._kernels.processor import has_avx2

__all__ = ["footprints", "moments", "separable", "tiff_rows"]


def _load(name: str) -> ModuleType:
    vectorised = f"{__package__}.{name}_avx2"
    is_usable = has_avx2() and find_spec(vectorised) is not None
    return import_module(vectorised if is_usable else f"{__package__}.{name}")


if TYPE_CHECKING:
    from s100raster._kernels.vectorised import footprints, moments, separable, tiff_rows
else:
    footprints, moments, separable, tiff_rows = map(_load, __all__)
