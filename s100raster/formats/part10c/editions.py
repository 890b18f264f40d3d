"""The names and codes of earlier editions, and what they are in the newest."""

from collections.abc import Mapping

import numpy as np

from s100raster.formats.attributes import to_code
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.products import LAYER_AVERAGE, PRODUCTS
from s100raster.formats.part10c.structure import Product, family_of
from s100raster.model.datum import SEA_FLOOR, SEA_SURFACE
from s100raster.model.products import plain_code
from s100raster.model.record.facts import Facts, Record

_NAMES = {plain_code(name): name for name in (*profile.KNOWN, *profile.GRID_ATTRIBUTES)}
_NAMES |= {plain_code(name.replace("itudinal", "itudal")): name for name in profile.GRID_ATTRIBUTES}
_NAMES |= {plain_code(f"boundingBox.{side}"): side for side in profile.BOX}
_NAMES |= {"scandirection": "sequencingRule.scanDirection", "timeofissue": "issueTime"}

# What became dataDynamicity, and the new code of each old one.
_DYNAMICITY = {
    "typeofcurrentdata": {1: 1, 2: 1, 3: 2, 4: 3, 5: 4, 6: 5},
    "typeofwaterleveldata": {code: code for code in range(1, 11)},
}
# The drafts before Edition 4. What they meant is likely and not certain, so their names stay too.
_DRAFT_NAMES = {
    "uncertaintyOfHorizontalPosition": "horizontalPositionUncertainty",
    "uncertaintyOfVerticalPosition": "verticalUncertainty",
    "uncertaintyOfTime": "timeUncertainty",
}
# Until S-111 1.2, depthTypeIndex 1 was a layer's average, and the others said from what a height
# counts: these surfaces, or with 3 the vertical datum.
_SURFACES = {2: SEA_SURFACE, 4: SEA_FLOOR}
_HEIGHT_OR_DEPTH, _HEIGHT = 1, 6499


def standard_name(name: str) -> str:
    """An attribute's name as Edition 5 spells it; any other as it is."""
    return _NAMES.get(plain_code(name), name)


def bring_up_to_date(record: Record) -> None:
    """Give a record's attributes the codes and the levels of the newest editions."""
    for facts in (record.instance, record.container, record.root):
        _restate_dynamicity(facts, record)
        for old, new in _DRAFT_NAMES.items():
            if old in facts.attributes and record.stated(new) is None:
                record.container.attributes[new] = facts.attributes[old]
    _restate_depth_type(record)
    for name in (name for product in PRODUCTS.values() for name in product.demanded):
        home = record.root if name in profile.ROOT else record.instance
        if name not in home.attributes and (value := record.stated(name)) is not None:
            for facts in (record.instance, record.container, record.root):
                facts.attributes.pop(name, None)
            home.attributes[name] = value


def dynamicity_in(attributes: Mapping[str, object]) -> int | None:
    """The code of dataDynamicity, under that name or an earlier one."""
    codes = {plain_code(name): to_code(value) or 0 for name, value in attributes.items()}
    earlier = (new.get(codes.get(name, 0)) for name, new in _DYNAMICITY.items())
    return codes.get("datadynamicity") or next(filter(None, earlier), None)


def _restate_dynamicity(facts: Facts, record: Record) -> None:
    """An old attribute that has no new code, or that the new one denies, stays as it is."""
    for name, value in list(facts.attributes.items()):
        new = _DYNAMICITY.get(plain_code(name), {}).get(to_code(value) or 0)
        if new is not None and to_code(record.stated("dataDynamicity")) in (None, new):
            del facts.attributes[name]
            record.instance.attributes["dataDynamicity"] = new


def _restate_depth_type(record: Record) -> None:
    stated = record.stated("depthTypeIndex")
    code = to_code(stated)
    if code not in (1, 2, 3, 4) or not _has_old_depth_types(record, stated):
        return
    for facts in (record.instance, record.container):
        facts.attributes.pop("depthTypeIndex", None)
    record.root.attributes["depthTypeIndex"] = LAYER_AVERAGE if code == 1 else _HEIGHT_OR_DEPTH
    if code != 1 and record.stated("verticalCS") is None:
        record.root.attributes["verticalCS"] = _HEIGHT
    if (surface := _SURFACES.get(code or 0)) is not None:
        for datum in set(record.datums) - {surface}:
            record.losses.leave_out(f"verticalDatum {datum}", why=f"depthTypeIndex says {surface}")
        record.root_datum, record.datums = surface, [surface]


def _has_old_depth_types(record: Record, stated: object) -> bool:
    """By the code or its labels, where they tell; else by the edition."""
    labels = set(map(plain_code, profile.labels_of(np.asarray(stated).dtype)))
    if "heightordepth" in labels:
        return False
    if "seasurface" in labels or (to_code(stated) or 0) > LAYER_AVERAGE:
        return True
    product = Product.parse(record.specification)
    if product is not None and product.number == 111 and product.edition is not None:
        return product.edition < (1, 2)
    is_currents = product.number == 111 if product else family_of(record.feature or "") == 111
    return is_currents and record.stated("verticalCS") is None
