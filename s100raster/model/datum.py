"""Vertical datums."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from s100raster.model.products import plain_code

# S100_VerticalAndSoundingDatum (S-100 Part 10c, table 10c-25): code, name, usual abbreviation.
S100_DATUMS: dict[int, tuple[str, str | None]] = {
    1: ("meanLowWaterSprings", "MLWS"),
    2: ("meanLowerLowWaterSprings", None),
    3: ("meanSeaLevel", "MSL"),
    4: ("lowestLowWater", None),
    5: ("meanLowWater", "MLW"),
    6: ("lowestLowWaterSprings", None),
    7: ("approximateMeanLowWaterSprings", None),
    8: ("indianSpringLowWater", None),
    9: ("lowWaterSprings", None),
    10: ("approximateLowestAstronomicalTide", None),
    11: ("nearlyLowestLowWater", None),
    12: ("meanLowerLowWater", "MLLW"),
    13: ("lowWater", "LW"),
    14: ("approximateMeanLowWater", None),
    15: ("approximateMeanLowerLowWater", None),
    16: ("meanHighWater", "MHW"),
    17: ("meanHighWaterSprings", "MHWS"),
    18: ("highWater", "HW"),
    19: ("approximateMeanSeaLevel", None),
    20: ("highWaterSprings", None),
    21: ("meanHigherHighWater", "MHHW"),
    22: ("equinoctialSpringLowWater", None),
    23: ("lowestAstronomicalTide", "LAT"),
    24: ("localDatum", None),
    25: ("internationalGreatLakesDatum1985", None),
    26: ("meanWaterLevel", None),
    27: ("lowerLowWaterLargeTide", None),
    28: ("higherHighWaterLargeTide", None),
    29: ("nearlyHighestHighWater", None),
    30: ("highestAstronomicalTide", "HAT"),
    44: ("balticSeaChartDatum2000", None),
    46: ("internationalGreatLakesDatum2020", None),
    47: ("seaFloor", None),
    48: ("seaSurface", None),
    49: ("hydrographicZero", None),
}


@dataclass(frozen=True, slots=True)
class VerticalDatum:
    """The surface from which depths or heights are measured. `str()` gives its name.

    Attributes
    ----------
    name
        S-100's name, such as ``meanLowerLowWater``; else EPSG's; else the file's own words.
    code, register
        The datum's number, and the list (``"S-100"`` or ``"EPSG"``) in which it has it.
    abbreviation
        Such as ``MLLW``, where there is a usual one.
    """

    name: str
    code: int | None = None
    register: Literal["S-100", "EPSG"] | None = None
    abbreviation: str | None = None

    def __str__(self) -> str:
        return self.name

    @classmethod
    def from_s100(cls, code: int) -> "VerticalDatum":
        """The list is open, so an unknown code is kept, under a name that shows it."""
        name, abbreviation = S100_DATUMS.get(code, (f"S-100 vertical datum {code}", None))
        return cls(name, code, "S-100", abbreviation)

    @classmethod
    def from_epsg(cls, code: int) -> "VerticalDatum":
        """`code` is a datum's, or that of a vertical CRS, which producers give in its place."""
        import pyproj

        try:
            datum = pyproj.crs.Datum.from_epsg(code)  # type: ignore[attr-defined]
        except pyproj.exceptions.CRSError:
            try:
                crs = pyproj.CRS.from_epsg(code)
            except pyproj.exceptions.CRSError:
                return cls(f"EPSG:{code}", code, "EPSG")
            datum = crs.datum if crs.is_vertical and crs.datum else None  # type: ignore[assignment]
        return cls(datum.name if datum else f"EPSG:{code}", code, "EPSG")

    @classmethod
    def from_code(cls, code: int) -> "VerticalDatum":
        """S-100's codes are small and EPSG's start at 1024, so a code shows its register."""
        return cls.from_epsg(code) if code >= 1024 else cls.from_s100(code)

    @classmethod
    def from_text(cls, text: str) -> "VerticalDatum":
        """Recognise a name, an abbreviation, an S-100 code or ``EPSG:n``; keep anything else."""
        key = plain_code(text.strip().removeprefix("other:"))
        if key.isdecimal():
            return cls.from_s100(int(key))
        if key.startswith("epsg") and key[4:].isdecimal():
            return cls.from_epsg(int(key[4:]))
        for code, names in S100_DATUMS.items():
            if key in {plain_code(name) for name in names if name}:
                return cls.from_s100(code)
        return cls(text.strip())

    @classmethod
    def of_crs(cls, text: str) -> "VerticalDatum | None":
        """That of a CRS's heights: S-100's of its name, or else EPSG's.

        Heights above an ellipsoid are on the geodetic datum.
        """
        import pyproj

        full = pyproj.CRS(text)
        parts = (crs.source_crs if crs.is_bound else crs for crs in full.sub_crs_list or [full])
        crs = next((p for p in parts if p and (p.is_vertical or len(p.axis_info) == 3)), None)
        if crs is None or crs.datum is None or plain_code(crs.datum.name) == "unknown":
            return None
        named = cls.from_text(crs.datum.name)
        code = None if named.code else crs.to_epsg()
        datum = (pyproj.CRS.from_epsg(code).datum if code else None) or crs.datum
        known = datum.to_json_dict().get("id", {})
        is_epsg = known.get("authority") == "EPSG" and not named.code
        return cls.from_epsg(int(known["code"])) if is_epsg else named

    def in_s100(self) -> "VerticalDatum":
        """S-100's datum of this name, if this is EPSG's and there is one; else this."""
        namesake = VerticalDatum.from_text(self.name) if self.register == "EPSG" else self
        return namesake if namesake.register == "S-100" else self

    def is_same(self, other: "VerticalDatum") -> bool:
        """Though one be given by S-100's code, one by EPSG's, or one by that of its CRS."""
        return self.in_s100().name == other.in_s100().name

    def tags(self) -> dict[str, str]:
        tags = {"VERTICAL_DATUM": self.name}
        if self.abbreviation:
            tags["VERTICAL_DATUM_ABBREVIATION"] = self.abbreviation
        if self.code is not None:
            tags["VERTICAL_DATUM_CODE"] = f"{self.register}:{self.code}"
        return tags


SEA_FLOOR, SEA_SURFACE = VerticalDatum.from_s100(47), VerticalDatum.from_s100(48)

# A datum, its name or abbreviation, an S-100 code, or "EPSG:n".
DatumLike: TypeAlias = VerticalDatum | str | int
