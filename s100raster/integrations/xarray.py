"""The xarray backend, ``engine="s100raster"``. xarray loads this module whenever it starts."""

from collections.abc import Iterable
from typing import Any

from xarray import Dataset, DataTree
from xarray.backends import BackendEntrypoint

_DECODERS = (
    "mask_and_scale",
    "decode_times",
    "decode_timedelta",
    "decode_coords",
    "concat_characters",
    "use_cftime",
)


class S100Backend(BackendEntrypoint):  # type: ignore[misc]
    """Its options are xarray's for decoding, `group`, and those of `s100raster.open`."""

    description = "IHO S-100 coverages (S-102, S-104, S-111) and BAG"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", *_DECODERS)
    supports_groups = True

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: bool = True,
        **options: Any,
    ) -> Dataset:
        """An open dataset or a mosaic serves as the source too."""
        from s100raster.integrations.xarray_sources import open_one

        decoding = {"drop_variables": drop_variables, "mask_and_scale": mask_and_scale}
        decoding |= _take_decoders(options)
        return open_one(filename_or_obj, options, decoding)

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **options: Any,
    ) -> dict[str, Dataset]:
        """A group /feature/instance for each layer; in an exchange set, under each dataset's."""
        from s100raster.integrations.xarray_sources import open_all

        decoding = {"drop_variables": drop_variables} | _take_decoders(options)
        return open_all(filename_or_obj, options, decoding)

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> DataTree:
        groups = self.open_groups_as_dict(filename_or_obj, **options)
        tree = DataTree.from_dict(groups)
        for path, group in groups.items():
            tree[path].set_close(group.close)
        return tree

    def guess_can_open(self, filename_or_obj: object) -> bool:
        from s100raster.discovery.recognition import looks_like_ours

        return looks_like_ours(filename_or_obj)


def _take_decoders(options: dict[str, Any]) -> dict[str, Any]:
    return {name: options.pop(name) for name in _DECODERS if name in options}
