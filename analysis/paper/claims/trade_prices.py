"""The paper's approximations of the trade price's variance, and all that they leave out.

A trade's price is `P + a S / 2`, for the mid-price `P` and the spread `S` just before it and its
sign `a`. With `d` for a change over `n` trades and `a'` for the later sign, its variance is exactly

    mid            Var[dP]
  + bounce         (1 - E[a a']) E[S^2] / 2
  + spread_change  E[dS^2] / 4
  + covariance     Cov[dP, d(a S)]
  + cross          E[a' dS S da] / 2
  + dependence     (E[S^2 da^2] - E[S^2] E[da^2] - E[d(a S)]^2) / 4

Equation (114) keeps the first three terms, for `n = 1`. Equation (113) keeps the first two.
"""

import numpy as np
import pandas as pd
import xarray as xr

from analysis.paper.claims.verdicts import TOLERANCE, Claim, near
from analysis.paper.estimates import describe_runs, mean
from analysis.paper.exhibit import Exhibit
from obsim_core.arrays import Floats, Ints
from obsim_core.statistics.estimates import ratio
from obsim_core.statistics.signature import MIN_INCREMENTS

TRADE_LAGS = (1, 2, 10, 100)
TERMS = {
    "trade": "Trade-price variance",
    "mid": "Mid-price variance",
    "bounce": "Bid-ask bounce",
    "spread_change": "Changes of the spread",
    "covariance": "Covariance of mid-price and signed spread",
    "cross": "Cross term of sign and spread",
    "dependence": "Dependence of spread and sign change",
}
_GENERAL = ["mid", "bounce"]
_ONE_TRADE = [*_GENERAL, "spread_change"]


def variance_terms(mids: Floats, spreads: Floats | Ints, signs: Floats) -> xr.DataArray:
    """Each term divided by `n`, in squared ticks per trade."""
    terms = np.full((len(TRADE_LAGS), len(TERMS)), np.nan)
    for row, n in zip(terms, TRADE_LAGS, strict=True):
        if len(mids) < MIN_INCREMENTS * n:
            continue
        d_mid, d_spread, d_sign, d_signed = (
            series[n:] - series[:-n] for series in (mids, spreads, signs, signs * spreads)
        )
        spread, later_sign = spreads[:-n].astype(float), signs[n:]
        mean_square = (spread**2).mean()
        joint = ((spread * d_sign) ** 2).mean()
        row[:] = (
            (d_mid + d_signed / 2).var(),
            d_mid.var(),
            (1 - (later_sign * signs[:-n]).mean()) * mean_square / 2,
            (d_spread**2).mean() / 4,
            ((d_mid - d_mid.mean()) * d_signed).mean(),
            (later_sign * d_spread * spread * d_sign).mean() / 2,
            (joint - mean_square * (d_sign**2).mean() - d_signed.mean() ** 2) / 4,
        )
        row /= n
    return xr.DataArray(terms, {"trades": list(TRADE_LAGS), "term": list(TERMS)})


def trade_price_claims(name: str, summaries: xr.Dataset) -> list[Claim]:
    terms = summaries["trade_variance"]
    claims = [_claim("ShortTermDiff", "Equation (114)", name, terms, 1, _ONE_TRADE)]
    for n in TRADE_LAGS[1:]:
        claims.append(
            _claim(f"ShortTermDiffGeneral_{n}", "Equation (113)", name, terms, n, _GENERAL)
        )
    return claims


def terms_table(summaries: xr.Dataset) -> Exhibit:
    estimates = {
        (term, n): mean(summaries["trade_variance"].sel(term=term, trades=n))
        for term in TERMS
        for n in TRADE_LAGS
    }
    table = [("Term", *(f"n = {n}" for n in TRADE_LAGS))]
    for term, title in TERMS.items():
        table.append((title, *(str(estimates[term, n]) for n in TRADE_LAGS)))
    rows = [(*key, value, error) for key, (value, error) in estimates.items()]
    caption = (
        "The variance of the trade price over n trades, and below it the six terms that add up to "
        f"it, all in ticks² per trade, from {describe_runs(summaries)}. The paper's equation (114) "
        "keeps the first three terms for n = 1, and its equation (113) keeps the first two."
    )
    numbers = pd.DataFrame(rows, columns=["term", "trades", "value", "value_se"])
    return Exhibit(caption, numbers, table=table)


def _claim(
    key: str, formula: str, name: str, terms: xr.DataArray, n: int, kept: list[str]
) -> Claim:
    at = terms.sel(trades=n)
    true, approximate = at.sel(term="trade"), at.sel(term=kept).sum("term", skipna=False)
    neglected = "; ".join(
        f"{title.lower()} {mean(at.sel(term=term))}"
        for term, title in TERMS.items()
        if term not in ("trade", *kept)
    )
    return Claim(
        key,
        f"{formula} approximates the trade price's variance over {n} trade{'s' * (n > 1)}.",
        near(ratio(approximate, true), 1, TOLERANCE),
        f"The formula, {mean(approximate)} ticks² per trade, over the variance, {mean(true)}, for "
        f"{name}. It neglects: {neglected}.",
    )
