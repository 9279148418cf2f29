"""Which runs would sharpen a map. `docs/maps.md` gives the rules; nothing is run here.

A *row* is the points that differ only along the refined axis. A *bracket* is two points of a row,
one stable and one unstable, with only undecided points between them.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from analysis.verdicts.stability import UNDECIDED

LENGTHENING = 4
_MOST_FOR_DIFFUSION = LENGTHENING**3  # a slow price may never show that it diffuses


class Trial(NamedTuple):
    """A point, as its longest runs show it."""

    value: float
    events: int
    stability: str
    events_needed: float  # NaN if longer runs would not help
    is_added: bool = False


class Step(NamedTuple):
    value: float
    events: int


class Bracket(NamedTuple):
    low: Trial
    high: Trial
    inside: list[Trial]

    @property
    def width(self) -> float:
        return self.high.value - self.low.value


def brackets(row: Iterable[Trial]) -> Iterator[Bracket]:
    trials = sorted(row)
    decided = [i for i, trial in enumerate(trials) if trial.stability != UNDECIDED]
    for low, high in itertools.pairwise(decided):
        if trials[low].stability != trials[high].stability:
            yield Bracket(trials[low], trials[high], trials[low + 1 : high])


@dataclass(frozen=True)
class Refiner:
    tolerance: float
    lengths: tuple[int, ...]  # of the sweep's own runs, in order
    is_whole: bool = False  # whether the axis takes whole numbers only
    least_value: float = 0  # the nearest to zero of the sweep's own values, but for zero itself

    def is_narrow(self, bracket: Bracket) -> bool:
        return self._excess(bracket) <= 1e-9 * bracket.width

    def narrowing_steps(self, row: Iterable[Trial]) -> Iterator[Step]:
        for bracket in brackets(row):
            if not self.is_narrow(bracket):
                yield from self._narrow(bracket)

    def lengthening_steps(self, row: list[Trial], affordable: float = math.inf) -> Iterator[Step]:
        """For undecided points outside any bracket, if `affordable` events should settle them."""
        bracketed = {trial.value for bracket in brackets(row) for trial in bracket.inside}
        for trial in row:
            most = affordable
            if trial.stability != UNDECIDED:
                most = min(most, _MOST_FOR_DIFFUSION * self.lengths[0])
            if not trial.is_added and trial.value not in bracketed and trial.events_needed <= most:
                yield Step(trial.value, self._longer(trial.events))

    def _excess(self, bracket: Bracket) -> float:
        low, high = bracket.low.value, bracket.high.value
        size = min(abs(low), abs(high)) if low * high > 0 else self.least_value
        return bracket.width - max(self.tolerance * size, self.is_whole)

    def _narrow(self, bracket: Bracket) -> list[Step]:
        """A point on the boundary is never decided, so the effort goes to a band near each end."""
        low, high, inside = bracket
        if not inside:
            middle = self._between(low.value, high.value)
            return [] if middle is None else [Step(middle, max(low.events, high.events))]
        near, far = 0.0, bracket.width / 3
        if (excess := self._excess(bracket)) < far and not self.is_whole:
            # Cutting off the excess is enough, and far from the boundary a verdict is cheap.
            near = max(excess, bracket.width / 100)
            far = 1.3 * near
        added, banded = [], []
        for end, first, inward in ((low, inside[0], 1), (high, inside[-1], -1)):
            band = [trial for trial in inside if near <= abs(trial.value - end.value) <= far]
            ends = (end.value + inward * near, end.value + inward * far if near else first.value)
            if not band and (value := self._between(*sorted(ends))) is not None:
                added.append(Step(value, max(end.events, first.events)))
            banded += band or ([first] if self.is_whole else [])
        hopeful = sorted({trial for trial in banded if math.isfinite(trial.events_needed)})
        shortest = min((trial.events for trial in hopeful), default=0)
        longer = [Step(t.value, self._longer(shortest)) for t in hopeful if t.events == shortest]
        return added or longer

    def _between(self, low: float, high: float) -> float | None:
        """The shortest number near the middle, so that it is easy to read and rows can share it."""
        middle = math.sqrt(low * high) if high > 2 * low > 0 else (low + high) / 2
        if self.is_whole:
            return round(middle) if low < round(middle) < high else None
        reach = min(middle - low, high - middle) / 5
        rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 11))
        return next((value for value in rounded if abs(value - middle) <= reach), None)

    def _longer(self, events: int) -> int:
        """Never one of the sweep's own lengths, so that a repeat starts from the same runs."""
        ladder: Iterator[int] = (self.lengths[0] * LENGTHENING**rung for rung in itertools.count(1))
        return next(each for each in ladder if each >= 2 * events and each not in self.lengths)
