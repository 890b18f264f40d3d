"""The xarray backend, ``engine="s100raster"``. xarray loads this module whenever it starts."""

import os
from collections.abc import Iterable
from typing import Any

from xarray import Dataset
from xarray.backends import BackendEntrypoint


class S100Backend(BackendEntrypoint):  # type: ignore[misc]
    description = "IHO S-100 coverages (S-102, S-104, S-111) and BAG"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "mask_and_scale")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: bool = True,
        **options: object,
    ) -> Dataset:
        """`options` are those of `s100raster.open`. An open dataset or a mosaic serves too."""
        from s100raster.integrations.xarray_datasets import open_labelled
        from s100raster.model.options import OpenOptions

        return open_labelled(
            filename_or_obj, drop_variables, mask_and_scale, OpenOptions.of(options)
        )

    def guess_can_open(self, filename_or_obj: object) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        return os.fsdecode(filename_or_obj).lower().endswith((".bag", ".102"))
