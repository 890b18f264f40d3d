"""From what a file names to a two-dimensional CRS."""

import rasterio
from rasterio.crs import CRS


def horizontal_part(crs: CRS) -> CRS | None:
    """`crs` in two dimensions; None if it is vertical. Raises ValueError if it is neither."""
    if crs.wkt.startswith(("PROJCS[", "GEOGCS[")):
        return crs
    import pyproj

    full = pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019"))
    if full.is_vertical and not full.is_compound:
        return None
    flat = (full.sub_crs_list[0] if full.is_compound else full).to_2d()
    if not (flat.is_geographic or flat.is_projected):
        raise ValueError(f"{full.name} is neither geographic nor projected")
    code = flat.to_epsg(100)
    return CRS.from_epsg(code) if code else CRS.from_wkt(flat.to_wkt())


def crs_from_epsg(code: int) -> CRS | None:
    """As `horizontal_part`, for a code. Raises ValueError if the code is unknown."""
    if code == 4326 or (code // 100 in (326, 327) and 1 <= code % 100 <= 60):
        return CRS.from_epsg(code)  # WGS 84 and its UTM zones need none of the checks.
    # Without an environment, GDAL prints its complaint as well.
    with rasterio.Env():
        try:
            return horizontal_part(CRS.from_epsg(code))
        except OverflowError as error:
            raise ValueError(error) from error
