"""Reading back the classic netCDF files that obsim keeps."""

from pathlib import Path

import xarray as xr


def read_netcdf(file: Path) -> xr.Dataset | None:
    """None for a file that is missing or damaged."""
    try:
        return xr.load_dataset(file, engine="scipy", decode_timedelta=False)
    except (OSError, TypeError, ValueError, IndexError, KeyError):
        return None
