import os
from functools import partialmethod
from importlib.metadata import version
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import s100raster

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("S100RASTER_EXAMPLES", "100")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

if version("click").startswith("8.1."):  # It alone must be asked to keep stderr apart.
    CliRunner.__init__ = partialmethod(CliRunner.__init__, mix_stderr=False)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test.h5"


@pytest.fixture
def set_limit(monkeypatch):
    return lambda name, value: monkeypatch.setattr(s100raster.limits, name, value)


@pytest.fixture(scope="session")
def samples():
    beside = Path(__file__).parents[2] / "shared" / "samples"
    folder = Path(os.environ.get("S100RASTER_SAMPLES", beside))
    if not folder.is_dir():
        pytest.skip("no sample files; set S100RASTER_SAMPLES")
    return folder
