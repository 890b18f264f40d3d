"""GDAL's settings for S3, from `rasterio.Env` or the environment, as options of s3fs."""

import os
from collections.abc import Mapping

from rasterio.env import get_gdal_config

_CREDENTIALS = {
    "key": "AWS_ACCESS_KEY_ID",
    "secret": "AWS_SECRET_ACCESS_KEY",
    "token": "AWS_SESSION_TOKEN",
}


def with_gdal_settings(options: Mapping[str, object]) -> dict[str, object]:
    """The user's own options win, and so does an endpoint in AWS's own variables."""
    found: dict[str, object] = {}
    if not {"key", "username", "profile", "anon"} & options.keys():
        if _is_on("AWS_NO_SIGN_REQUEST"):
            found["anon"] = True
        # s3fs reads the environment itself, so only what `rasterio.Env` holds is passed on.
        elif _setting(_CREDENTIALS["key"]) != os.environ.get(_CREDENTIALS["key"]):
            found |= {option: _setting(name) for option, name in _CREDENTIALS.items()}
    client = options.get("client_kwargs")
    has_endpoint = isinstance(client, Mapping) and "endpoint_url" in client
    has_endpoint |= bool({"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"} & os.environ.keys())
    if (endpoint := _setting("AWS_S3_ENDPOINT")) and not has_endpoint:
        scheme = "https" if _is_on("AWS_HTTPS", default="YES") else "http"
        found["endpoint_url"] = endpoint if "://" in endpoint else f"{scheme}://{endpoint}"
    if _setting("AWS_REQUEST_PAYER") == "requester":
        found["requester_pays"] = True
    return {**found, **options}


def _setting(name: str) -> str | None:
    value = get_gdal_config(name, normalize=False)
    return None if value is None else str(value)


def _is_on(name: str, default: str = "NO") -> bool:
    return (_setting(name) or default).upper() not in ("NO", "FALSE", "OFF", "0")
