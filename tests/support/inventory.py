"""What a conversion has lost without a word, found with plain h5py alone."""

import re
import warnings

import h5py
import numpy as np

import s100raster

# Counts, boxes, extremes and the issue; and the layout, which is judged by what is read.
RECOMPUTED = re.compile(
    r"num(instances|grp|berof\w+|points\w+)|dimension|\w+bound(longitude|latitude)|issue(date|time)"
    r"|(min|max)(imum|dataset)\w+|productspecification|horizontal(crs|datum(reference|value))"
    r"|grid(origin|spacing)l\w+|sequencingrule\S*|startsequence|dataoffsetcode|datacodingformat"
    r"|timepoint|datetimeof(first|last)record|(start|end)datetime|timerecordinterval"
    r"|timeintervalindex|verticalcs|verticaldatumreference"
)
LAYOUT = ("axisNames", "extent", "featureCode", "cellGeometry", "gridIndex")
# An earlier edition's attribute, and the new one with each of its codes.
SUCCESSORS = {
    "typeOfCurrentData": ("dataDynamicity", {1: 1, 2: 1, 3: 2, 4: 3, 5: 4, 6: 5}),
    "typeOfWaterLevelData": ("dataDynamicity", {n: n for n in range(1, 11)}),
}


def converted(source, target, **options):
    """The one warning of what was lost or assumed; empty if there is none."""
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        s100raster.convert(source, target, **options)
    words = "left out:|assumed:|plain Part 10c|no place for|is kept|has no code|the greatest"
    reasons = (getattr(each.message, "reason", "") for each in given)
    said = [reason for reason in reasons if re.search(words, reason)]
    assert len(said) <= 1, said
    return "".join(said)


def plain(value):
    """Nested lists of numbers and text, whatever their types."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.item() if value.size == 1 else value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, bytes):
        return value.decode().strip()
    return float(np.float32(value)) if isinstance(value, float) else value


def _counterpart(path, target):
    """The output's group or dataset. Features and their instances may have a product's name."""
    if path in target:
        return target[path]
    feature, *rest = path.strip("/").split("/")
    is_quality = feature.startswith("Quality")
    own = [n for n in target if n != "Group_F" and n.startswith("Quality") == is_quality]
    return (
        target.get("/".join([own[0], *rest]).replace(f"/{feature}.", f"/{own[0]}."))
        if own
        else None
    )


def _holds(node, name, value):
    """Whether an attribute holds at a group, or at each of its instances."""
    name, codes = SUCCESSORS.get(name, (name, None))
    value = codes[plain(value)] if codes else plain(value)
    instances = [each for key, each in node.items() if re.search(r"\.\d+$", key)]
    if codes and instances:
        return all(plain(each.attrs.get(name)) == value for each in instances)
    while name not in node.attrs and node.name != "/":
        node = node.parent
    return str(plain(node.attrs.get(name))) == str(value) or plain(node.attrs.get(name)) == value


def _fill(dataset, member):
    rows = dataset.file.get(f"Group_F/{dataset.name.split('/')[1]}")
    if rows is None or not rows.dtype.names:
        return np.nan
    fills = {plain(row[0]): plain(row[3]) for row in rows[()].ravel()}
    return float(fills.get(member) or "nan")


def _column(dataset, member):
    values = dataset[member]
    counts = [dataset.parent.parent.attrs.get(f"numPoints{way}itudinal") for way in ("Lat", "Long")]
    values = values.T if counts != list(values.shape) == counts[::-1] else values
    if values.dtype.kind != "f":
        return plain(values)
    values = values.astype("f4") + 0
    return np.where(np.isin(values, [_fill(dataset, member), 1e6]), np.nan, values).tobytes()


def _members_lost(old, new):
    beside = new.parent.get("additionalAttributeTable")
    by_name = {
        n.lower(): (each, n) for each in (beside, new) if each for n in each.dtype.names or ()
    }
    for name in old.dtype.names:
        if old.name.endswith("featureAttributeTable"):
            kept = by_name.get(name.lower())
            if not kept or plain(kept[0][kept[1]]) != plain(old[name][old["id"] > 0]):
                yield name
        elif name.lower() not in by_name or _column(old, name) != _column(*by_name[name.lower()]):
            yield name


def _dataset_lost(old, new):
    name = old.name.rpartition("/")[2]
    if new is None:
        yield name
    elif name == "uncertainty":
        kept = plain(new[()].tolist())
        yield from (row[0] for row in plain(old[()].tolist()) if row not in kept)
    elif old.dtype.names == ("iD",) and not new.dtype.names:  # S-102 has them as a plain array.
        yield from ["iD"] if plain(old["iD"]) != plain(new[()]) else []
    elif old.dtype.names:
        yield from _members_lost(old, new)
    elif plain(new[new.dtype.names[0]] if new.dtype.names else new[()]) != plain(old[()]):
        yield name


def unaccounted(source, target, warning):
    """Each attribute, member and table that is not in the output, recomputed or in the warning."""
    lost = []

    def visit(path, old):
        if "Group_TL" in warning and "Group_TL" in path:
            return
        is_information = old.name.startswith("/Group_F")
        new = None if is_information else _counterpart(old.name, after)
        for name, value in old.attrs.items():
            is_kept = isinstance(new, h5py.Group) and _holds(new, name, value)
            if not is_kept and not RECOMPUTED.fullmatch(name.lower()) and name != "codeSize":
                lost.append((old.name, name))
        if isinstance(old, h5py.Dataset) and not is_information and not path.endswith(LAYOUT):
            lost.extend((old.name, name) for name in _dataset_lost(old, new))

    with h5py.File(source) as before, h5py.File(target) as after:
        visit("/", before)
        before.visititems(visit)
    return [
        (path, name) for path, name in lost if not re.search(rf"\b{re.escape(name)}\b", warning)
    ]
