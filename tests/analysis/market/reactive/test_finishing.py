"""What a fit says of the latent liquidity that it tuned."""

import numpy as np
import pandas as pd
import pytest

from analysis.market.reactive import finishing, probes, tuning


@pytest.mark.parametrize(
    ("seconds", "peak", "expected"),
    [(30, 0.8, []), (10, 0.8, ["within 2.5 trades"]), (10, 1.5, ["no delay"])],
)
def test_a_delay_that_is_too_short_or_misses_the_law_is_named(seconds, peak, expected):
    scores = pd.DataFrame({"data": 0.25, "verdict": "matches"}, index=list(tuning.TARGETS))
    latency = probes.Latency(seconds, 0.05, np.full(3, peak))
    cautions = finishing._cautions(scores, {}, latency)
    assert all(words in text for words, text in zip(expected, cautions, strict=True))
