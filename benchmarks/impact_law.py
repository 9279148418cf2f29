"""Holds fitted reactive books against the square-root law, and looks for a round trip that pays."""

import argparse
import itertools
import math
import random
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import obsim
from analysis.maps.impact import fit_power_law
from obsim_core.models.impact_law import TUNED_PACE
from obsim_core.models.reactive import ReactiveBook
from obsim_core.statistics.estimates import Estimate, show_estimate

_CYCLES = 4000  # a cycle's noise is four times its peak, at any size
_TRIPS, _RANDOM_SCHEDULES = 50, 20

Schedule = list[tuple[float, int]]  # seconds to wait, and shares to buy or, if negative, to sell


def impacts(
    model: ReactiveBook, size: int, slices: int, cycles: int, rests: bool = False
) -> tuple[Estimate[float], Estimate[float]]:
    """The peak, and what is left after a rest as long as the order."""
    seconds = size / (TUNED_PACE * model.volume_rate)
    trader = {"size": size, "slices": slices, "seconds": seconds, "rest": seconds if rests else 1}
    rate = obsim.simulate(model).event_rate.item()
    run = obsim.simulate(model.replace(trader=trader), round(cycles * (1 + rests) * seconds * rate))
    return tuple(
        Estimate(run[name].item(), run[f"{name}_se"].item())
        for name in ("peak_impact", "lasting_impact")
    )


def ratio(top: Estimate[float], bottom: Estimate[float]) -> str:
    """With the error of independent parts, which is too wide for those of one run."""
    value = top.value / bottom.value
    return show_estimate(value, math.hypot(top.error, value * bottom.error) / bottom.value)


def against_the_law(model: ReactiveBook, cycles: int) -> Iterator[str]:
    law, peaks = model.impact_law, []
    sizes = [round(size) for size in law.tuned_sizes]
    for size in sizes:
        slices = math.ceil(2 * size / model.typical_queue)
        peak, left = impacts(model, size, slices, cycles, rests=True)
        finer, _ = impacts(model, size, min(10 * slices, size), cycles)
        coarser, _ = impacts(model, size, math.ceil(slices / 10), cycles)
        peaks.append(peak)
        yield (
            f"{size:,} shares in {slices} slices: Y {ratio(peak, Estimate(law.peak(size), 0))}, "
            f"left {ratio(left, peak)}, ten times the slices {ratio(finer, peak)}, "
            f"a tenth as many {ratio(coarser, peak)}"
        )
    values, errors = np.transpose([tuple(peak) for peak in peaks])
    yield f"exponent {fit_power_law([np.array(sizes, float)], values, errors).exponent}"


def leg(shares: int, slices: int, seconds: float) -> Schedule:
    cuts = [shares * i // slices for i in range(slices + 1)]
    return [(seconds / slices, int(step)) for step in np.diff(cuts)]


def schedules(queue: int) -> Iterator[tuple[str, Schedule]]:
    for size in (queue, 10 * queue, 50 * queue):
        dust, chunks = min(size, 300), math.ceil(size / (6 * queue))
        for seconds in (1, 30, 300):
            name = f"{size:,} shares over {seconds} s"
            yield f"in dust, out at once: {name}", leg(size, dust, seconds) + leg(-size, 1, 0)
            yield f"in at once, out slowly: {name}", leg(size, 1, 0) + leg(-size, dust, seconds)
            out = leg(-size, chunks, seconds)
            yield f"in dust, out in chunks: {name}", leg(size, dust, seconds) + out
    # Part of the impact comes late, which these try to sell into.
    for queues, seconds, wait in itertools.product((3, 12, 100), (0, 10), (15, 60)):
        size, slices = queues * queue, min(queues, 30) if seconds else 1
        name = f"in, wait {wait} s, out: {size:,} shares over {seconds} s"
        yield name, [*leg(size, slices, seconds), (wait, 0), *leg(-size, slices, seconds)]
    rng = random.Random(0)
    for number in range(_RANDOM_SCHEDULES):
        sizes = [round(rng.choice((-1, 1)) * queue * 30 ** rng.random()) for _ in range(3)]
        legs = (
            leg(size, round(100 ** rng.random()), 300 ** rng.random())
            for size in (*sizes, -sum(sizes))
        )
        yield f"random {number}", [order for each in legs for order in each]


def gain(model: ReactiveBook, schedule: Schedule, seed: int) -> Estimate[float]:
    """In ticks a share traded. A coin mirrors each trip, so the last one's wake is no help."""
    sim, rng, gains = obsim.Simulation(model, seed=seed), random.Random(seed), []
    for _ in range(_TRIPS):
        cash, sign = 0.0, rng.choice((-1, 1))
        for wait, shares in schedule:
            sim.advance(wait)
            left = abs(shares)
            while left:
                fill = sim.buy(left) if sign * shares > 0 else sim.sell(left)
                if fill.shares:
                    cash -= math.copysign(fill.shares, sign * shares) * fill.price
                if left := left - fill.shares:
                    sim.advance(0.1)  # for the frame to fill again
        gains.append(cash / sum(abs(shares) for _, shares in schedule))
        sim.advance(100)
    return Estimate(float(np.mean(gains)), float(np.std(gains, ddof=1)) / math.sqrt(_TRIPS))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.impact_law", description=__doc__)
    parser.add_argument("models", nargs="+", type=Path, help="files from obsim calibrate")
    parser.add_argument("--only", choices=("law", "trips"))
    parser.add_argument("--cycles", type=int, default=_CYCLES, help="orders behind each figure")
    args, pays = parser.parse_args(), False
    for path in args.models:
        model = obsim.load_model(path)
        print(path.name, flush=True)
        for line in against_the_law(model, args.cycles) if args.only != "trips" else ():
            print(f"  {line}", flush=True)
        if args.only != "law":
            plans = enumerate(schedules(round(model.typical_queue)))
            gains = {name: gain(model, plan, seed) for seed, (name, plan) in plans}
            best = sorted(gains, key=lambda name: gains[name].value)
            print(f"  The best of {len(gains)} round trips, in ticks a share:")
            print(*(f"    {gains[name]}  {name}" for name in best[:-6:-1]), sep="\n", flush=True)
            pays |= any(each.value > 3 * each.error for each in gains.values())
    sys.exit(pays and "A round trip pays.")


if __name__ == "__main__":
    main()
