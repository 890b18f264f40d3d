"""A folder as the target: a GeoTIFF for each instance of each source."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path, PurePosixPath

from s100raster.errors import OptionError
from s100raster.export.conversion import Conversion, Writer, share_of
from s100raster.export.geotiff import writer as geotiff


def write(conversion: Conversion) -> list[Path]:
    references = conversion.sources.every()
    conversion.outputs.make_folder(conversion.target)
    written: dict[Path, None] = {}
    for n, reference in enumerate(references):
        progress = share_of(conversion.progress, n, len(references))
        with closing(reference.open_container()) as container:
            instances = reference.instances_in(container)
            stem = PurePosixPath(container.name.replace("\\", "/").rpartition("!")[2]).stem
            for k, instance in enumerate(instances):
                name = f"{stem}_{instance.options.instance}" if len(instances) > 1 else stem
                target = conversion.target / f"{name}.tif"
                if target in written:
                    raise OptionError("two of the sources would both become this file", target)
                part = replace(
                    conversion, target=target, progress=share_of(progress, k, len(instances))
                )
                geotiff.write_dataset(part.regridded(instance.dataset_in(container)), part)
                written[target] = None
    return list(written)


WRITER = Writer(geotiff.WRITER.options, write)
