import numpy as np
import pytest
import xarray as xr

from analysis.maps.axes import best_scale, choose_axes


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([0.1, 0.2, 0.3, 1, 10], "log"),
        (np.linspace(0.1, 10, 5), "linear"),
        ([1, 1.1, 2], "linear"),
        ([0, 0.01, 0.1, 1], "symlog"),
        ([-1, 0.01, 0.1, 1], "linear"),
    ],
)
def test_the_scale_suits_the_values(values, scale):
    assert best_scale(np.array(values)) == scale


ZIPPED = {"q": ("q_and_r", [1, 2, 3]), "r": ("q_and_r", [5, 7, 6])}
SAMPLED = {"sample": [0, 1], "cancel_rate": ("sample", [2.0, 1.0])}


@pytest.mark.parametrize(
    ("coords", "given", "chosen"),
    [
        ({"K": [1, 2, 3], "u": [1.0, 2.0]}, (None, None), ("u", "K")),
        ({"K": [1, 2, 3], "u": [1.0, 2.0]}, ("K", None), ("K", "u")),
        (ZIPPED, (None, None), ("q", "r")),
        (ZIPPED, (None, "q"), ("r", "q")),
        (ZIPPED, ("q_and_r", None), ("q_and_r", None)),
        (ZIPPED | {"limit_rate": [1.0, 2.0]}, (None, None), ("limit_rate", "q_and_r")),
        (SAMPLED | {"K": [1, 2, 3]}, (None, None), ("cancel_rate", "K")),
        (SAMPLED | {"K": [1, 2, 3]}, ("K", None), ("K", "cancel_rate")),
        (SAMPLED | {"limit_rate": ("sample", [1, 3])}, (None, None), ("limit_rate", "cancel_rate")),
    ],
)
def test_the_axes_chosen(coords, given, chosen):
    assert tuple(axis.name for axis in choose_axes(xr.Dataset(coords=coords), *given)) == chosen
