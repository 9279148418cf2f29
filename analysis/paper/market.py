"""An instrument's measurements, as `obsim calibrate` keeps them."""

import json
from typing import NamedTuple, TypedDict

import xarray as xr

from obsim_core.orders import SIDE_NAMES

INCREMENTS_TO_DRAW = 32  # a lag that fits fewer times into a run or a day is not drawn


class _Notes(TypedDict):
    format: str
    warnings: list[str]


class Market(NamedTuple):
    name: str
    statistics: xr.Dataset

    @property
    def data(self) -> xr.Dataset:
        """Only what was measured: the statistics also hold a run of the calibrated model."""
        return self.statistics.sel(source="data", side="both")

    @property
    def label(self) -> str:
        return f"Market, {self.name}"

    @property
    def days(self) -> int:
        return self.statistics.sizes["day"]

    @property
    def seconds_per_day(self) -> float:
        return float(self.statistics["duration"].mean())

    @property
    def trades_per_day(self) -> float:
        orders = self.statistics["order_count"].sel(kind="market", side=list(SIDE_NAMES))
        return float(orders.sum()) / self.days

    @property
    def description(self) -> str:
        days = self.statistics["day"].to_numpy()
        when = str(days[0]) if self.days == 1 else f"{self.days} days from {days[0]} to {days[-1]}"
        return f"{self.name}, {when}, from {self._notes['format']} data"

    @property
    def cautions(self) -> list[str]:
        return [f"Calibration of {self.name}: {text}" for text in self._notes["warnings"]]

    @property
    def _notes(self) -> _Notes:
        notes: _Notes = json.loads(self.statistics.attrs["notes"])
        return notes
