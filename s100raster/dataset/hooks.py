"""The two methods of a dataset whose work is done in a layer above it.

The package's `__init__` sets these functions, so that no import has to run upwards.
"""

from collections.abc import Callable

to_rasterio: Callable[..., object]
to_html: Callable[..., str]
