"""The form of a tracking list, whatever the format."""

import numpy as np

from s100raster._kernels.arrays import Array

_ENTRY = np.dtype(
    [
        *((name, "i8") for name in ("row", "col", "sub_row", "sub_col")),
        *((name, "f8") for name in ("x", "y", "depth", "uncertainty")),
        ("track_code", "i8"),
        ("list_series", "i8"),
        ("lineage", object),
    ]
)


def tracking_entries(count: int) -> Array:
    """Entries in which nothing is known yet: -1, NaN and empty text."""
    return np.full(count, np.array((*[-1] * 4, *[np.nan] * 4, -1, -1, ""), _ENTRY))
