"""From an estimate to a verdict, and from claims to their table.

Both verdicts need evidence. Noise alone contradicts a true claim less than once in 10,000 times,
and confirms a claim that is off by its whole tolerance at most once in 100.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from analysis.paper.exhibit import Exhibit, LeftOut
from obsim_core.statistics.estimates import Estimate

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"
CONFIRMING_CHANCE, REFUTING_CHANCE = 0.01, 5e-5  # each for one side
TOLERANCE = 0.1


class Test(NamedTuple):
    measured: Estimate[float]
    claimed: float
    rule: str
    verdict: str


class Claim(NamedTuple):
    """`key` names the row for programs. `method` says what was measured, and on which model."""

    key: str
    statement: str
    test: Test
    method: str


def equal(measured: Estimate[float], claimed: float) -> Test:
    """An identity: any clear difference refutes it, and only a precise match confirms it."""
    miss = abs(measured.value - claimed)
    rounding = 1e-9 * abs(claimed)
    verdict = _verdict(measured, miss - TOLERANCE * abs(claimed), miss - rounding)
    return Test(measured, claimed, f"{claimed:.4g}", verdict)


def near(measured: Estimate[float], claimed: float, tolerance: float) -> Test:
    """An approximation: only a difference beyond the tolerance refutes it."""
    excess = abs(measured.value - claimed) - tolerance
    rule = f"within {tolerance:.2g} of {claimed:.4g}"
    return Test(measured, claimed, rule, _verdict(measured, excess, excess))


def at_most(measured: Estimate[float], bound: float) -> Test:
    excess = measured.value - bound
    return Test(measured, bound, f"at most {bound:.4g}", _verdict(measured, excess, excess))


def at_least(measured: Estimate[float], bound: float) -> Test:
    excess = bound - measured.value
    return Test(measured, bound, f"at least {bound:.4g}", _verdict(measured, excess, excess))


def _verdict(measured: Estimate[float], to_confirm: float, to_refute: float) -> str:
    """The first must be clearly below zero, or the second clearly above. NaN is neither."""
    if to_refute > measured.margin(REFUTING_CHANCE):
        return FAILS
    return HOLDS if to_confirm + measured.margin(CONFIRMING_CHANCE) <= 0 else UNDECIDED


def claims_table(entries: Sequence[Claim | LeftOut]) -> Exhibit:
    claims = [entry for entry in entries if isinstance(entry, Claim)]
    numbers = pd.DataFrame(
        {
            "key": key,
            "claim": statement,
            "verdict": test.verdict,
            "measured": test.measured.value,
            "measured_se": test.measured.error,
            "claimed": test.claimed,
            "rule": test.rule,
            "method": method,
        }
        for key, statement, test, method in claims
    )
    table = [("Claim", "Verdict", "Measured", "Claimed", "What was measured")]
    for _, statement, test, method in claims:
        shown = "no value" if math.isnan(test.measured.value) else str(test.measured)
        table.append((statement, test.verdict, shown, test.rule, method))
    counts = Counter(claim.test.verdict for claim in claims)
    caption = (
        f"Verdicts: {', '.join(f'{verdict} ({count})' for verdict, count in counts.items())}. "
        "A claim does not hold if the measurement contradicts it at the 0.01% level. It holds if "
        "the measurement lies within its tolerance at the 1% level; for an equality the tolerance "
        f"is {TOLERANCE:.0%}. Otherwise it is undecided. The tolerances and the corrected claims "
        "are obsim's, not the paper's. A claim that holds was confirmed on the model named, which "
        "proves no theorem."
    )
    caption += "".join(f" {entry}" for entry in entries if isinstance(entry, LeftOut))
    return Exhibit(caption, numbers, table=table)
