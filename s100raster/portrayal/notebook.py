"""A dataset in a notebook: a thumbnail beside its main facts."""

import base64
import html
import io

from s100raster.dataset.dataset import Dataset
from s100raster.dataset.metadata import part_shown
from s100raster.errors import S100Error
from s100raster.portrayal import picture
from s100raster.portrayal.scales import scale_of
from s100raster.portrayal.style import Style

_SIDE = 240


def as_html(dataset: Dataset) -> str:
    facts: dict[str, object] = {"Name": dataset.name, "Size": f"{dataset.width} x {dataset.height}"}
    facts |= {"CRS": str(dataset.crs)[:80], "Bands": ", ".join(dataset.descriptions)}
    try:
        facts |= {"Vertical datum": dataset.vertical_datum, "Time": dataset.time}
        facts["Shown"] = ", ".join(part_shown(dataset))
        png = io.BytesIO()
        view, style = picture.sized(dataset, _SIDE), Style(lines=False, ramp=True)
        picture.draw(view, style, scale_of(view, style)).save(png, "PNG")
        encoded = base64.b64encode(png.getvalue()).decode()
        shown = f'<img alt="thumbnail" src="data:image/png;base64,{encoded}">'
    except S100Error as error:
        shown = html.escape(str(error))
    rows = "".join(
        f"<tr><th>{key}</th><td>{html.escape(str(v))}</td></tr>" for key, v in facts.items() if v
    )
    return f"<table><tr><td>{shown}</td><td><table>{rows}</table></td></tr></table>"
