import xarray as xr

from analysis.maps.panels import map_axis


def test_a_typed_value_is_labelled_in_full_and_a_computed_one_is_rounded():
    grid = xr.Dataset(coords={"limit_rate": [1 / 3, 1.1625, 1.1635, 12345.0]})
    assert map_axis(grid, "limit_rate").labels == ["0.333", "1.1625", "1.1635", "12345"]
