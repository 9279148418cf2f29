"""The scaling relations of the paper's Table 1, from the sweep `experiment=scaling`.

Each quantity is fitted as `M^a L^b C^c` in the market, limit and cancel rates. The granularity is
`2 C / M` for unit orders, so its powers in the diffusion rows move the exponents of `M` and `C` by
a half. As printed, those rows have `1 / L`, which is not a variance per time; `1 / L^2` is.
"""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from analysis.paper.canvas import Canvas, Curve
from analysis.paper.claims.verdicts import FAILS, HOLDS, UNDECIDED, Claim, near
from analysis.paper.estimates import REPLICATE, describe_runs, mean_curve
from analysis.paper.exhibit import Exhibit
from obsim_core.arrays import Floats
from obsim_core.statistics.estimates import Estimate

RATES = ("market_rate", "limit_rate", "cancel_rate")
_EXPONENT_TOLERANCE = 0.25  # half the step between the exponents that could be claimed


class Relation(NamedTuple):
    title: str
    unit: str
    printed: tuple[float, float, float]
    corrected: tuple[float, float, float] | None = None

    @property
    def exponents(self) -> tuple[float, float, float]:
        return self.corrected or self.printed


RELATIONS = {
    "depth": Relation("Far depth", "shares", (0, 1, -1)),
    "spread": Relation("Spread", "ticks", (1, -1, 0)),
    "slope": Relation("Slope of the depth", "shares/tick", (-1, 2, -1)),
    "short": Relation("Short-time diffusion", "ticks²/s", (2.5, -1, 0.5), (2.5, -2, 0.5)),
    "long": Relation("Long-time diffusion", "ticks²/s", (1.5, -1, 1.5), (1.5, -2, 1.5)),
}


def scaling_quantities(runs: xr.Dataset) -> xr.Dataset:
    """The five quantities, for each run."""
    depth, levels = runs["mean_depth"].mean("side"), runs.sizes["level"]
    # Beyond the rise near the quotes, and short of the reservoir's pull on the last levels.
    far = depth.sel(level=slice(levels // 2, 3 * levels // 4)).mean("level")
    halfway = xr.apply_ufunc(
        _level_reaching, depth, far / 2, input_core_dims=[["level"], []], vectorize=True
    )
    # The same lag in order lifetimes at every point, so what bias it leaves moves no exponent.
    event_rate = runs["event_rate"].mean(REPLICATE)
    lifetimes = runs["lag"] / event_rate * runs["cancel_rate"]
    nearest = (lifetimes + 1 / lifetimes).argmin("lag")  # to 1, by ratio
    # The price has no drift, so a variance per event times the event rate is one per second.
    slope = runs["slope_event"].isel(lag=nearest).drop_vars("lag") * runs["event_rate"]
    quantities = {
        "depth": far,
        "spread": runs["mean_spread"],
        "slope": far / 2 / halfway,
        "short": runs["signature_time"].isel(lag=0, drop=True),
        "long": slope,
    }
    return xr.Dataset(quantities, attrs=runs.attrs).transpose(*RATES, REPLICATE)


def fit_exponents(samples: xr.DataArray) -> list[Estimate[float]]:
    """Least squares on the logarithms. The errors are those of the runs, not the fit's misfit."""
    value, error = (values.ravel() for values in mean_curve(samples))
    if not (value > 0).all():
        return [Estimate(math.nan, math.nan)] * len(RATES)
    design = np.column_stack([np.ones(len(value)), *np.log(_grid_rates(samples))])
    fits = []
    for weights in np.linalg.pinv(design)[1:]:
        variances = (weights * error / value) ** 2
        # Satterthwaite's degrees of freedom, for a sum of estimated variances.
        terms = variances.sum() ** 2 / (variances**2).sum() if variances.any() else math.inf
        freedom = terms * (samples.sizes[REPLICATE] - 1)
        exponent = float(weights @ np.log(value))
        fits.append(Estimate(exponent, math.sqrt(variances.sum()), freedom))
    return fits


def scaling_claims(quantities: xr.Dataset) -> list[Claim]:
    claims = []
    for key, relation in RELATIONS.items():
        fits, name = fit_exponents(quantities[key]), relation.title.lower()
        statement = f"The {name} scales as {_formula(relation.printed)} (Table 1)."
        claims.append(_claim(f"scaling_{key}", statement, fits, relation.printed))
        if relation.corrected:
            statement = f"Corrected: the {name} scales as {_formula(relation.corrected)}."
            claims.append(_claim(f"scaling_{key}_corrected", statement, fits, relation.corrected))
    return claims


def exponent_table(quantities: xr.Dataset) -> Exhibit:
    table, rows = [("Quantity", "M", "L", "C", "As printed", "Corrected")], []
    for key, relation in RELATIONS.items():
        fits = fit_exponents(quantities[key])
        corrected = _formula(relation.corrected) if relation.corrected else ""
        table.append((relation.title, *map(str, fits), _formula(relation.printed), corrected))  # type: ignore[arg-type]
        for rate, fit, *claimed in zip(
            RATES, fits, relation.printed, relation.exponents, strict=True
        ):
            rows.append((key, rate, fit.value, fit.error, *claimed))
    columns = ["quantity", "rate", "exponent", "exponent_se", "printed", "corrected"]
    caption = (
        "Fitted exponents of the market, limit and cancel rates M, L and C, beside those that the "
        "paper quotes from Smith and others, with the granularity written out. The paper allows "
        f"the spread and the slope a slowly varying factor. {_about(quantities)}"
    )
    return Exhibit(caption, pd.DataFrame(rows, columns=columns), table=table)


def scaling_figure(quantities: xr.Dataset) -> Exhibit:
    canvas, rates = Canvas(2, 3, 4.9), _grid_rates(quantities)
    for key, relation in RELATIONS.items():
        value, error = (values.ravel() for values in mean_curve(quantities[key]))
        law = np.exp(np.array(relation.exponents) @ np.log(rates))
        axes = f"{_formula(relation.exponents)} ({relation.unit})", f"Model ({relation.unit})"
        panel = canvas.panel(*axes, relation.title, xscale="log", yscale="log")
        panel.axes.set_xlabel(re.sub(r"\^([\d.]+)", r"$^{\1}$", panel.x_label))
        if (positive := value > 0).any():
            panel.points(Curve("Model", "model", law[positive], value[positive], error[positive]))
            ends, factor = np.array([law.min(), law.max()]), np.log(value[positive] / law[positive])
            panel.line(Curve("Proportional", "theory", ends, ends * np.exp(factor.mean())))
        panel.plain_log_ticks("x")
        panel.plain_log_ticks("y")
    return canvas.exhibit(
        "Five quantities against their scaling laws in the market, limit and cancel rates M, L and "
        "C; the two diffusion laws are the corrected ones. The slope is taken up to half the far "
        "depth. Short-time diffusion is the variance per second over a few events, and long-time "
        "diffusion the variance gained per second between about one and two lifetimes of an "
        f"order. {_about(quantities)} The paper has no such figure."
    )


def _claim(
    key: str, statement: str, fits: list[Estimate[float]], claimed: tuple[float, ...]
) -> Claim:
    """The worst of the three exponents speaks for the relation."""
    tests = {
        letter: near(fit, exponent, _EXPONENT_TOLERANCE)
        for letter, fit, exponent in zip("MLC", fits, claimed, strict=True)
    }

    def badness(letter: str) -> tuple[int, float]:
        test = tests[letter]
        miss = abs(test.measured.value - test.claimed)
        return (HOLDS, UNDECIDED, FAILS).index(test.verdict), miss

    worst = max(tests, key=badness)
    fitted = ", ".join(f"{letter} {test.measured}" for letter, test in tests.items())
    method = f"The exponent of {worst}, the worst of those fitted: {fitted}."
    return Claim(key, statement, tests[worst], method)


def _level_reaching(depths: Floats, shares: float) -> float:
    """Interpolated, with nothing at level 0."""
    depths = np.append(0, depths)
    level = int(np.argmax(depths >= shares))
    return float(np.interp(shares, depths[level - 1 : level + 1], [level - 1, level]))


def _grid_rates(grid: xr.DataArray | xr.Dataset) -> Floats:
    meshes = np.meshgrid(*(grid[rate].to_numpy() for rate in RATES), indexing="ij")
    return np.reshape(meshes, (len(RATES), -1))


def _formula(exponents: tuple[float, ...]) -> str:
    def product(sign: int) -> list[str]:
        powers = [(letter, sign * power) for letter, power in zip("MLC", exponents, strict=True)]
        return [letter + f"^{power:g}" * (power != 1) for letter, power in powers if power > 0]

    below = " ".join(product(-1))
    return f"{' '.join(product(1))} / {f'({below})' if ' ' in below else below}"


def _about(quantities: xr.Dataset) -> str:
    ranges = ", ".join(
        f"{letter} from {quantities[rate].min():g} to {quantities[rate].max():g}"
        for letter, rate in zip("MLC", RATES, strict=True)
    )
    return f"From experiment=scaling: {ranges}, with {describe_runs(quantities)} at each point."
