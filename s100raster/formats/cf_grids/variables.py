"""What the variables of a CF file mean, and which of them make one feature."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from s100raster._kernels.arrays import Array
from s100raster.errors import FormatError, OptionError, listing
from s100raster.formats.cf_grids.axes import is_gridded
from s100raster.formats.moving_features.netcdf_library import band_tags, text_of
from s100raster.model.band import Band, Kind, Positive, as_positive
from s100raster.model.datum import VerticalDatum
from s100raster.model.products import guess_member
from s100raster.model.units import conversion_factor

_ANY, _CAUSE = r"(surface_|barotropic_)?", r"(_due_to_tides)?"
# Each quantity's standard names; and its usual names, for a variable that has no standard one.
_QUANTITIES = {
    "level": (
        r"(tidal_)?sea_surface_(height|elevation)(_above_\w+)?|water_surface_height_above_\w+",
        r"water_?level(_?height)?|zeta|zos|ssh|sossheig",
    ),
    "speed": (rf"sea_water_speed{_CAUSE}", r"(surface)?current_?speed"),
    "to": (
        rf"sea_water_(velocity_)?to_direction{_CAUSE}|direction_of_sea_water_velocity",
        r"(surface)?current_?direction",
    ),
    "from": (r"sea_water_(velocity_)?from_direction", None),
    "east": (rf"{_ANY}eastward_sea_water_velocity{_CAUSE}", r"uo|water_u|u_eastward"),
    "north": (rf"{_ANY}northward_sea_water_velocity{_CAUSE}", r"vo|water_v|v_northward"),
    "x": (rf"{_ANY}sea_water_x_velocity", None),
    "y": (rf"{_ANY}sea_water_y_velocity", None),
    "depth": (r"sea_floor_depth\w*|depth", r"depth|bathymetry"),
    "elevation": (r"(bedrock_|surface_)?altitude|height_above_\w+", r"elevation"),
}
# The features, in the order in which one is taken, each with the quantities that can lead it.
_FEATURES = {
    "WaterLevel": ("level",),
    "SurfaceCurrent": ("speed", "east", "x"),
    "BathymetryCoverage": ("depth", "elevation"),
}
_PARTNERS = {"speed": ("to", "from"), "east": ("north",), "x": ("y",)}
# In the name of a variable, the word that stands for another in the name of its partner.
_TWINS = (("u", "v"), ("x", "y"), ("east", "north"), ("speed", "direction"), ("speed", "dir"))
_OF_THE_WATER = re.compile(
    r"(water|sea|free|tid[ae]l?)[ _-](surface|level|elevation)([ _](height|elevation))?",
    re.IGNORECASE,
)
_VERTICAL: dict[str, tuple[Kind, Positive]] = {
    "level": (Kind.WATER_LEVEL, "up"),
    "depth": (Kind.SEABED, "down"),
    "elevation": (Kind.SEABED, "up"),
}


class Field(NamedTuple):
    """A band, and how its values follow from those of some variables, in which NaN is no data."""

    band: Band
    variables: Sequence[Any]
    compute: Callable[..., Array] = np.asarray


class Feature(NamedTuple):
    """`others` are the names of the file's variables on grids that are not among its fields."""

    code: str
    fields: list[Field]
    others: list[str]
    assumed: list[str]


def standard_name(variable: Any) -> str:
    """Empty if it has none, for which cfgrib writes "unknown"."""
    return text_of(variable, "standard_name").removeprefix("unknown")


def _is_bare_elevation(variable: Any) -> bool:
    """Surveys call the sea floor so, and models the water's surface."""
    return variable.name.lower() == "elevation" and not standard_name(variable)


def quantity_of(variable: Any) -> str | None:
    standard = standard_name(variable)
    says = _OF_THE_WATER.match if _is_bare_elevation(variable) else _OF_THE_WATER.fullmatch
    if not standard and says(text_of(variable, "long_name")):
        return "level"
    for quantity, (standard_names, names) in _QUANTITIES.items():
        pattern, text = (standard_names, standard) if standard else (names, variable.name)
        if pattern and re.fullmatch(pattern, text, re.IGNORECASE):
            return quantity
    return None


def datum_of(variable: Any) -> VerticalDatum | None:
    """What its own attribute says, or its standard name."""
    if stated := text_of(variable, "vertical_datum"):
        return VerticalDatum.from_text(stated)
    surface = re.search(r"_(?:above|below)_(\w+)", standard_name(variable))
    if surface is None or surface[1] == "reference_datum":
        return None
    return VerticalDatum.from_text("MSL" if surface[1] == "sea_level" else surface[1])


def leaders(file: Any) -> dict[str, list[Any]]:
    """For each feature, the variables that can be its first band."""
    gridded = [each for each in file.variables.values() if is_gridded(file, each)]
    return {
        code: [each for quantity in quantities for each in gridded if quantity_of(each) == quantity]
        for code, quantities in _FEATURES.items()
    }


def choose_feature(file: Any, wanted: str | None, name: str) -> Feature:
    """That of a feature's code or a variable's name; by default the first of `_FEATURES`."""
    gridded = [each for each in file.variables.values() if is_gridded(file, each)]
    if not gridded:
        raise FormatError(
            "no variable lies on a grid of one-dimensional x and y coordinates; put a curvilinear "
            "or an unstructured model on a regular grid first",
            name,
        )
    leading = leaders(file)
    choices = {code: found[0] for code, found in leading.items() if found}
    choices |= {each.name: each for each in gridded}
    loose = {key.lower(): each for key, each in reversed(choices.items())}
    main = choices.get(wanted or next(iter(choices)), loose.get(str(wanted).lower()))
    if main is None:
        raise OptionError(f"no feature {wanted!r}; the features are {listing(choices)}", name)
    alike = [each for each in gridded if each.dimensions == main.dimensions and each is not main]
    fields = _main_fields(main, alike, name)
    fields += [Field(_band(each), [each]) for each in alike if quantity_of(each) is None]
    used = {each.name for field in fields for each in field.variables}
    code = next((code for code, found in leading.items() if main in found), "Coverage")
    is_guess = _is_bare_elevation(main) and "productSpecification" not in file.ncattrs()
    assumed = [f"that {main.name}, which has no standard_name, is {code}"] if is_guess else []
    return Feature(code, fields, [each.name for each in gridded if each.name not in used], assumed)


def _main_fields(main: Any, alike: list[Any], name: str) -> list[Field]:
    quantity = quantity_of(main) or ""
    if quantity in _VERTICAL:
        kind, usual = _VERTICAL[quantity]
        return [Field(_band(main, kind, as_positive(text_of(main, "positive")) or usual), [main])]
    if quantity not in _PARTNERS:
        return [Field(_band(main), [main])]
    partner = _partner(main, alike, name)
    if quantity == "speed":
        speed = Field(_band(main, Kind.SPEED), [main])
        return [speed] if partner is None else [speed, _direction(partner)]
    if partner is None:
        fault = f"{main.name} is one component of a current, and its grid has no other"
        raise FormatError(fault, name)
    return _of_components(main, partner, name)


def _partner(main: Any, alike: list[Any], name: str) -> Any:
    """The other component of a current, or its direction; None if there is none."""

    def layer(variable: Any) -> list[str]:
        return re.findall("^surface_|^barotropic_|_due_to_tides", standard_name(variable))

    quantity, peers = quantity_of(main) or "", [v for v in alike if layer(v) == layer(main)]
    partners = [each for each in peers if quantity_of(each) in _PARTNERS[quantity]]
    has_rivals = any(quantity_of(each) == quantity for each in peers)
    if not partners or (len(partners) == 1 and not has_rivals):
        return next(iter(partners), None)
    twins = [each for each in partners if each.name.lower() in _twin_names(main.name.lower())]
    if len(twins) != 1:
        names = listing(each.name for each in partners)
        fault = f"the names do not show which of {names} belongs to {main.name}"
        raise FormatError(f"{fault}; keep one current in the file", name)
    return twins[0]


def _twin_names(name: str) -> set[str]:
    """Such as v_surface for u_surface."""
    found = {name.replace(own, other) for own, other in _TWINS}
    for own, other in _TWINS:
        found |= {name[: m.start()] + other + name[m.end() :] for m in re.finditer(own, name)}
    return found


def _direction(variable: Any) -> Field:
    """S-111's is the one towards which the water flows."""
    band = _band(variable, Kind.BEARING)
    factor = conversion_factor(band, "degree", None) if "rad" in (band.unit or "") else 1
    turn = 180 if quantity_of(variable) == "from" else 0
    towards = Band("surfaceCurrentDirection", band.dtype, np.nan, Kind.BEARING, "degree")
    return Field(towards, [variable], lambda values: (values * factor + turn) % 360)


def _of_components(east: Any, north: Any, name: str) -> list[Field]:
    own = _band(east, Kind.SPEED)
    factor = conversion_factor(_band(north, Kind.SPEED), own.unit, name)
    speed = Band("surfaceCurrentSpeed", own.dtype, np.nan, Kind.SPEED, own.unit)
    direction = Band("surfaceCurrentDirection", own.dtype, np.nan, Kind.BEARING, "degree")
    return [
        Field(speed, [east, north], lambda u, v: np.hypot(u, v * factor)),
        Field(direction, [east, north], lambda u, v: np.degrees(np.arctan2(u, v * factor)) % 360),
    ]


def _band(variable: Any, kind: Kind | None = None, positive: Positive | None = None) -> Band:
    tags, stored = band_tags(variable), np.dtype(variable.dtype)
    if kind is None:
        guess = guess_member(variable.name, stored.kind != "f", False).kind
        kind = guess if guess in (Kind.UNCERTAINTY, Kind.CATEGORY, Kind.BEARING) else Kind.MEASURE
        kind = Kind.CATEGORY if "flag_values" in tags else kind
    unit = text_of(variable, "units") or None
    return Band(
        variable.name, np.result_type(stored, np.float32), np.nan, kind, unit, positive, tags
    )
