"""The attributes that the user gives."""

import re
from collections.abc import Mapping

from s100raster.errors import OptionError, option
from s100raster.export.part10c.instance import SourceInstance
from s100raster.formats.part10c import profile
from s100raster.formats.part10c.editions import standard_name
from s100raster.formats.part10c.products import Product
from s100raster.formats.part10c.writing.encoding import attribute_value
from s100raster.formats.part10c.writing.times import as_time
from s100raster.model.layer import SERIES_FORMATS
from s100raster.model.times import parse_time


def state_given(instance: SourceInstance, given: Mapping[str, object], product: Product) -> None:
    """Put the user's attributes into the record, each at its level and in place of the source's."""
    record = instance.record
    for text, value in given.items():
        name = standard_name(str(text))
        if name == "timePoint" and _lacks_a_time(instance):
            instance.times = [as_time(str(value))]
            continue
        is_own = name in {*profile.RECOMPUTED, *profile.MEMBER_OF_EXTREME, *product.fixed}
        has_sign = name == "verticalCS" and any(band.positive for band in instance.bands)
        if (is_own and name not in ("issueDate", "issueTime")) or has_sign:
            raise OptionError(f"{option('attributes')} cannot set {name}: the writer works it out")
        try:
            stored = attribute_value(name, _in_basic_form(name, value), product)
        except (TypeError, ValueError) as error:
            raise OptionError(f"{name} cannot be {value!r:.60}: {error}") from error
        for facts in (record.root, record.container, record.instance, *record.steps):
            facts.attributes.pop(name, None)
        homes = ((profile.FEATURE, record.container), (profile.INSTANCE, record.instance))
        home = next((facts for known, facts in homes if name in known), record.root)
        home.attributes[name] = stored
        record.given.add(name)


def _lacks_a_time(instance: SourceInstance) -> bool:
    is_static = len(instance.steps) == 1 and not instance.times
    return is_static and instance.coding_format not in SERIES_FORMATS


def _in_basic_form(name: str, value: object) -> object:
    """A date or a time of day as table 10c-1 has it; any other value as it is."""
    forms = {"issueDate": ("{}", "%Y%m%d"), "issueTime": ("20000101T{}", "%H%M%SZ")}
    if name not in forms:
        return value
    is_past_midnight = name == "issueTime" and re.match(r"2[4-9]|[3-9]", str(value))
    if (time := parse_time(forms[name][0].format(value))) is None or is_past_midnight:
        raise ValueError("it must be in the form of ISO 8601")
    return time.strftime(forms[name][1])
