"""The choices of a portrayal, and its colours (IHO S-102 3.0 portrayal catalogue)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from s100raster.errors import OptionError, import_extra, listing

Colour = tuple[int, int, int]

# Each token by day, at dusk and at night.
_COLOURS = {
    "DEPIT": ((88, 175, 156), (35, 76, 68), (11, 32, 28)),
    "DEPVS": ((97, 183, 255), (30, 65, 101), (7, 23, 39)),
    "DEPMS": ((130, 202, 255), (29, 50, 70), (5, 14, 22)),
    "DEPMD": ((167, 217, 251), (15, 27, 33), (3, 7, 10)),
    "DEPDW": ((201, 237, 255), (0, 0, 0), (0, 0, 0)),
    "DEPSC": ((76, 91, 99), (107, 127, 137), (37, 45, 49)),
    "DEPCN": ((118, 140, 151), (76, 91, 99), (24, 30, 33)),
}
# Opacity (S-102 Edition 2 draft, table 9.5).
ALPHAS = {"day": 1.0, "dusk": 0.4, "night": 0.2}
USUAL_LEVELS = (0, 2, 5, 10, 15, 20, 30, 50, 100, 200, 500, 1000, 2000, 3000, 4000, 5000)


library = partial(import_extra, job="Portrayal", extra="portrayal")


@dataclass(frozen=True)
class Style:
    """How to draw. Depths are in metres, positive down.

    Attributes
    ----------
    shades
        Two depth zones, parted at `safety_depth`; or four, at `shallow` and `deep` too.
    azimuth, elevation, exaggeration
        The sun, in degrees; and the factor by which slopes are steepened for it.
    lines, levels
        Whether to draw the safety contour, and the depth contours at `levels`.
    labels
        Whether those lines have their depths written on them, in a PNG.
    ramp
        Give depths continuous colours, in place of zones.
    limits
        The values at the two ends of a ramp, in place of the data's own.
    """

    palette: Literal["day", "dusk", "night"] = "day"
    shades: Literal[2, 4] = 2
    safety_depth: float = 30.0
    shallow: float = 2.0
    deep: float = 30.0
    shading: bool = True
    azimuth: float = 315.0
    elevation: float = 15.0
    exaggeration: float = 3.0
    lines: bool = True
    levels: Sequence[float] = USUAL_LEVELS
    labels: bool = True
    ramp: bool = False
    limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.palette not in ALPHAS or self.shades not in (2, 4):
            raise OptionError(f"the palettes are {listing(ALPHAS)}, and the shades 2 or 4")
        numbers = [self.safety_depth, self.shallow, self.deep, self.azimuth, *self.levels]
        if not all(map(math.isfinite, numbers)) or self.safety_depth < 0:
            raise OptionError("depths must be finite, and the safety depth not negative")
        if self.limits is not None and not (
            len(self.limits) == 2 and -math.inf < self.limits[0] < self.limits[1] < math.inf
        ):
            raise OptionError(f"limits must be a lesser and a greater number, not {self.limits}")

    def colour(self, token: str) -> Colour:
        return _COLOURS[token][list(ALPHAS).index(self.palette)]

    def zones(self) -> tuple[list[str], list[float]]:
        """The tokens from shoal to deep, and the depth at which each but the first begins."""
        safety = self.safety_depth
        if self.shades == 2:
            return ["DEPIT", "DEPVS", "DEPDW"], [0, safety]
        limits = [0, min(max(self.shallow, 0), safety), safety, max(self.deep, safety)]
        return ["DEPIT", "DEPVS", "DEPMS", "DEPMD", "DEPDW"], limits
