"""What must hold of any answer, whatever was done to the file. The stored values come from h5py."""

from contextlib import suppress

import h5py
import numpy as np
from numpy.testing import assert_array_equal

import s100raster
from s100raster import S100Error, portrayal

VALUES = ("values", "elevation", "uncertainty", "varres_refinements")


def stored_numbers(path):
    """Every number in the datasets that hold values."""
    found = [np.empty(0)]

    def gather(name, node):
        if isinstance(node, h5py.Dataset) and name.endswith(VALUES) and node.shape is not None:
            data = node[...]
            columns = [data[member] for member in data.dtype.names or ()] or [data]
            found.extend(c.astype(float).ravel() for c in columns if c.dtype.kind in "iufb")

    with h5py.File(path) as file:
        file.visititems(gather)
    return np.concatenate(found)


def read_twice(src, shape, method):
    """Into memory of two different contents, so that a pixel left unwritten shows."""
    first, second = (
        src.read(out=np.full((src.count, *shape), poison), resampling=method, masked=True)
        for poison in (-12345.0, 54321.0)
    )
    assert_array_equal(first.data, second.data)
    return first


def check_raster(src, numbers):
    assert np.isfinite(src.bounds).all() and min(src.res) > 0
    src.tags(), src.times, src.attribute_table, src.tracking_list
    corners = np.array([src.xy(0, 0), src.xy(src.height - 1, src.width - 1, offset="ul")])
    for method in (None, "cubic"):
        list(src.sample(corners, resampling=method))
    finite = numbers[np.isfinite(numbers)]
    # Interpolation between huge or infinite values may round or overflow to anything.
    tame = len(finite) == (~np.isnan(numbers)).sum() and np.abs(finite).max(initial=0) < 1e15
    for method in ("nearest", "shoalest", "average", "bilinear"):
        with suppress(S100Error):
            values = read_twice(src, (3, 5), method).compressed()
            if method in ("nearest", "shoalest") and not src.coverage.continuous:
                assert np.isin(values, numbers).all(), method
            elif tame and len(values):
                slack = 1 + 1e-6 * np.abs(finite).max()
                assert finite.min() - slack <= values.min() <= values.max() <= finite.max() + slack
    whole = src.read(masked=True)
    rows, cols = slice(src.height // 3, None), slice(src.width // 2, None)
    assert_array_equal(src.read(window=(rows, cols)), whole.data[:, rows, cols])
    band = src.bands[0]
    if band.kind == "seabed" and whole[0].count() and not src.coverage.continuous:
        shoalest = np.ma.max if band.shoal_is_greatest else np.ma.min
        small = src.read(1, out_shape=(2, 2), resampling="shoalest", masked=True)
        assert float(shoalest(small)) == float(shoalest(whole[0]))
    return whole


def check_points(points, numbers):
    assert np.isfinite(points.records["x"]).all() and np.isfinite(points.records["y"]).all()
    for band in points.bands:
        column = points.records[band.name]
        assert np.isin(column[~band.missing(column)], numbers).all()


def use(source, stored, target=None, **options):
    """Make every kind of call. Returns how many gave a result, and not an `S100Error`.

    `stored` is the HDF5 file behind `source`. With a `target`, that file is written too.
    """
    numbers = stored_numbers(stored)

    def raster(check, **more):
        with s100raster.open(source, **options, **more) as src:
            check(src)

    calls = [
        lambda: raster(lambda src: check_raster(src, numbers)),
        lambda: raster(lambda src: src.read_series()),
        lambda: raster(lambda src: src.read(), original=True),
        lambda: raster(lambda src: src.read(), corrector=1),
        lambda: raster(lambda src: src.regrid(crs=3857).read(out_shape=(4, 4))),
        lambda: raster(lambda src: read_twice(src.regrid(crs=3857), (9, 7), "cubic")),
        lambda: raster(lambda src: read_twice(src, (2, 9), "mode")),
        lambda: raster(lambda src: src.stats(approx=True)),
        lambda: check_points(s100raster.read_points(source, **options), numbers),
        lambda: s100raster.layers(source),
        lambda: s100raster.validate(source, **options),
        lambda: s100raster.certification(source),
    ]
    if target is not None:
        given = {"overwrite": True}
        if target.suffix == ".png":
            calls.append(lambda: raster(lambda s: portrayal.render(s, target, size=20, **given)))
        elif target.name == "updated.h5":
            calls.append(lambda: s100raster.update(source, source, target, **given))
        else:
            calls.append(lambda: s100raster.convert(source, target, **given, **options))
    results = 0
    for call in calls:
        with suppress(S100Error):
            call()
            results += 1
    return results
