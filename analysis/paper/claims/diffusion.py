"""The diffusion constant (the paper's Theorem 6.4, and Remarks 6.1 and 6.2)."""

import numpy as np
import xarray as xr

from analysis.paper.claims.verdicts import TOLERANCE, Claim, equal, near
from analysis.paper.estimates import REPLICATE, describe_runs, mean
from obsim_core.models.order_book import OrderBook, Side
from obsim_core.statistics.estimates import ratio
from obsim_core.theory.condition import paper_condition

# It meets the paper's condition, and buyers push its price up.
DRIFTING_BOOK = OrderBook(
    K=2,
    cancellation="constant",
    market_rate=0.2,
    limit_rate=0.05,
    cancel_rate=0.2,
    ask=Side(market_rate=3),
    bid=Side(limit_rate=(1, 0.1)),
)


def _settled_lag(lags: xr.DataArray) -> float:
    """The lag that most runs chose. Now and then one chooses a far longer and noisier lag."""
    return float(np.quantile(lags, 0.5, method="higher"))


def per_event(runs: xr.Dataset) -> xr.DataArray:
    """Each run's long-run variance per event, all at one lag."""
    return runs["slope_event"].sel(lag=int(_settled_lag(runs["sigma2_event_lag"])), drop=True)


def per_second(runs: xr.Dataset) -> xr.DataArray:
    """The same per second, as `(V(2 h) - V(h)) / h` from the signature `V(h) / h`."""
    lags, signature = runs["lag_seconds"].max(REPLICATE), runs["signature_time"]
    index = int(np.searchsorted(lags, _settled_lag(runs["sigma2_time_lag"])))
    return 2 * signature.isel(lag=index + 1, drop=True) - signature.isel(lag=index, drop=True)


def exact_series_claim(exact: xr.Dataset, runs: xr.Dataset) -> Claim:
    covariances = exact["autocovariance"].to_numpy()
    return Claim(
        "series_exact",
        "sigma², the sum of autocovariances, is the signature plot's limit (Theorem 6.4): "
        "a small book.",
        equal(mean(per_event(runs)), 2 * covariances.sum() - covariances[0]),
        f"The limit in ticks² per event from {describe_runs(runs)}, against the exact sum up to "
        f"lag {len(covariances) - 1}, for K = 2 and all rates 1.",
    )


def limit_claims(name: str, summaries: xr.Dataset, runs: xr.Dataset) -> list[Claim]:
    """At the lag where the long runs found the signature plot to have settled."""
    lag = int(_settled_lag(runs["sigma2_event_lag"]))
    at_lag, limit = summaries.reindex(lag=[lag]).squeeze("lag"), per_event(runs)
    series, slopes = at_lag["autocovariance_sum"], at_lag["slope_event"]
    claims = [
        Claim(
            "series_simulated",
            f"sigma², the sum of autocovariances, is the signature plot's limit (Theorem 6.4): "
            f"{name}.",
            near(ratio(series, limit), 1, TOLERANCE),
            f"The sum up to lag {lag:,} from {describe_runs(summaries)}, {mean(series)} ticks² per "
            f"event, over the limit from {describe_runs(runs)}, {mean(limit)}.",
        )
    ]
    for quote in ("ask", "bid"):
        own, mid = slopes.sel(quote=quote), slopes.sel(quote="mid")
        claims.append(
            Claim(
                f"{quote}_shares_sigma2",
                f"The {quote} has the same sigma² as the mid-price (Remark 6.1).",
                near(ratio(own, mid), 1, TOLERANCE),
                f"The variance that the {quote} gains per event from lag {lag:,} to {2 * lag:,}, "
                f"{mean(own)} ticks², over that of the mid-price in the same runs of {name}.",
            )
        )
    return claims


def clock_claims(
    symmetric_book: OrderBook, symmetric: xr.Dataset, drifting_book: OrderBook, drifting: xr.Dataset
) -> list[Claim]:
    """Physical time against event time under constant cancellation, without and with a drift."""
    relation = (
        "With constant cancellation, sigma² per second is the total rate times sigma² per event "
        "(Remark 6.2)"
    )
    symmetric_rate, rate = symmetric_book.fixed_rate, drifting_book.fixed_rate
    drift_event = drifting["drift_time"] / drifting["event_rate"]
    return [
        Claim(
            "clocks_symmetric",
            f"{relation}: a symmetric book.",
            equal(ratio(per_second(symmetric), symmetric_rate * per_event(symmetric)), 1),
            f"The left side over the right, {_about(symmetric_book, symmetric)}.",
        ),
        Claim(
            "clocks_drifting",
            f"{relation}: a book with a drift.",
            equal(ratio(per_second(drifting), rate * per_event(drifting)), 1),
            f"The same ratio, with a drift of {mean(drift_event)} ticks per event, "
            f"{_about(drifting_book, drifting)}.",
        ),
        Claim(
            "clocks_corrected",
            "Corrected: add the squared drift per event to sigma² per event.",
            equal(ratio(per_second(drifting), rate * (per_event(drifting) + drift_event**2)), 1),
            "The same ratio in the same runs, after the correction.",
        ),
    ]


def _about(book: OrderBook, runs: xr.Dataset) -> str:
    condition = paper_condition(book)
    verb = "meets" if condition and condition.holds else "breaks"
    return f"for a book with K = {book.K} that {verb} the paper's condition; {describe_runs(runs)}"
