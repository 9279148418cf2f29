"""A run that is halted and resumed at will, and takes orders from outside."""

import copy
import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from obsim_core.arrays import Ints, Records
from obsim_core.errors import InputError
from obsim_core.kernel import layout
from obsim_core.kernel.compile import typed_entry
from obsim_core.kernel.draws import GENERATOR
from obsim_core.kernel.frame import frame
from obsim_core.kernel.memory.layout import NEVER
from obsim_core.kernel.memory.setup import set_conduct
from obsim_core.kernel.records import new_record
from obsim_core.models.base import Model, Results
from obsim_core.runs import MAX_TRACED_EVENTS, Run, stream_bytes
from obsim_core.simulators import prices
from obsim_core.simulators.driver import BLOCKS_PER_CALL, Driver, KernelSimulator

_TRACE_ROWS = 2**14  # at a time


class Saved(NamedTuple):
    """All of a run's state but its model."""

    layouts: str
    arrays: list[bytes]


class SteppedRun(Driver):
    """It stands at time 0, after its burn-in, and keeps no statistics."""

    def __init__(self, model: Model, run: Run, replicate: int, saved: Saved | None = None) -> None:
        simulator = model.stepping_sampler and model.simulator(model.stepping_sampler)
        if not isinstance(simulator, KernelSimulator):
            raise InputError(f"a model of the family {model.family} cannot be stepped through.")
        super().__init__(simulator, run.replace(events=1), replicate, purpose="steps")
        self.log["checkpoints"][1:], self.log["is_stepped"] = NEVER, True
        set_conduct(self.state[1][0], model.conduct)
        self._fault = ""
        self._bind()
        if saved:
            self._restore(saved)
        else:
            self.go(math.inf, int(self.log["checkpoints"][0]))

    @property
    def time(self) -> float:
        return float(self._time[0])

    @property
    def events(self) -> int:
        return int(self._events[0] - self.log["checkpoints"][0])

    @property
    def quotes(self) -> tuple[int, int]:
        """The ask and the bid, in ticks from the bid at time 0."""
        spread = int(self._best[0]) + 1
        bid = (int(self._mid[0] + self._bid_shift[0] - self._start_mid[0]) - spread) // 2
        return bid + spread, bid

    @property
    def depth(self) -> Ints:
        """By side and level."""
        if not self.simulator.levels:
            return np.ones((2, 1), int)
        return frame(self.book, "shares").astype(int)

    def go(self, seconds: float, events: int, side: int = 0, shares: int = 0) -> bool:
        """Until the time or the events have passed; true if the time has. The order goes then."""
        if self._fault:
            raise OverflowError(self._fault)
        start, first = self._time[0], self._events[0]
        self._due[0], self._counts[:] = seconds, (first + events, side, shares)
        mark = start, first
        while (reason := self._call(*self._arguments)) == layout.PAUSED:
            mark = self._refuse_runaway(*mark)
        if reason != layout.HALTED:
            try:
                self.check(reason)
            except OverflowError as error:
                self._fault = str(error)  # the state is no longer the model's
                raise
        if is_due := self._due[0] != seconds and self._due[0] == math.inf:
            self._time[0] = start + seconds  # and not the sum of the waits, with its rounding
        return bool(is_due)

    def send(self, side: int, shares: int) -> tuple[int, float]:
        """The shares filled, and their mean price."""
        if self.simulator.model.active_trader:  # whose slice may be due now, and goes first
            self.go(0.0, NEVER)
        mid = sum(self.quotes) / 2
        self.go(0.0, NEVER, side, shares)
        filled, premium = (self.state[1][0]["order"][name].item() for name in ("filled", "premium"))
        return filled, mid + (1 - 2 * side) * premium / filled if filled else math.nan

    def traced(self, seconds: float, events: int) -> Results:
        """As `go`. Prices are those of `quotes`."""
        ask, bid = self.quotes
        before: Results = {"start_depth": self.depth, "start_spread": ask - bid}
        if "first_entry" in (self.book.dtype.names or ()):
            before["entry_seed"] = int(self.book["entries"])
        rows = np.concatenate([np.empty(0, layout.TRACE_ROW), *self._trace_parts(seconds, events)])
        return prices.trace_results(self.recorder._replace(trace=rows)) | before

    def copied(self, seed: int | None) -> Self:
        twin = copy.copy(self)
        twin.state = tuple(map(_copy_record, self.state))
        twin.recorder = copy.deepcopy(self.recorder)
        twin._bind()
        if seed is not None:
            twin._reseed(seed)
        return twin

    def saved(self) -> Saved:
        arrays = [zlib.compress(array.tobytes(), 1) for array in self._kept()]
        return Saved(self._layouts(), arrays)

    def _restore(self, saved: Saved) -> None:
        if saved.layouts != self._layouts():
            raise InputError("this Simulation was pickled by another release, and cannot go on.")
        for array, packed in zip(self._kept(), saved.arrays, strict=True):
            array.view(np.uint8)[:] = np.frombuffer(zlib.decompress(packed), np.uint8)
        self.simulator.attach(self.state)

    def _kept(self) -> list[Records]:
        return [*self.state, self.recorder.log]

    def _layouts(self) -> str:
        return str([array.dtype.descr for array in self._kept()])

    def _bind(self) -> None:
        """Views and a typed entry point, since looking either up takes as long as 100 events."""
        log, halt = self.recorder.log, self.state[1]["halt"]
        self._time, self._events, self._mid = log["time"], log["events"], log["mid"]
        self._start_mid, self._bid_shift = log["start_mid"], log["start_spread"]
        self._best, self._due = self.state[0]["best"], halt["due"]
        self._counts = halt.view(np.int64)[1:]
        self._arguments = (*self.state, self.recorder, BLOCKS_PER_CALL)
        self._call = typed_entry(self.simulator.kernel, self._arguments)

    def _trace_parts(self, seconds: float, events: int) -> Iterator[Records]:
        end, last, count = self.time + seconds, self.events + events, 0
        try:
            while self.events < last:
                if count > MAX_TRACED_EVENTS:
                    raise InputError(f"a trace takes at most {MAX_TRACED_EVENTS:,} events.")
                rows = np.empty(min(last - self.events, _TRACE_ROWS), layout.TRACE_ROW)
                self.log["tracing"], self.log["traced"], self.log["timed"] = True, 0, 0
                self._arguments = (*self.state, self.recorder._replace(trace=rows), BLOCKS_PER_CALL)
                is_due = self.go(max(end - self.time, 0.0), len(rows))
                count += len(rows)
                yield rows[: self.log["traced"]]
                if is_due:
                    return
        finally:
            self.log["tracing"], self._arguments = (
                False,
                (*self.state, self.recorder, BLOCKS_PER_CALL),
            )

    def _refuse_runaway(self, time: float, events: int) -> tuple[float, int]:
        seconds = self._time[0] - time
        if (
            self.log["passed"]
            and self._events[0] - events > self.simulator.model.runaway_rate * seconds
        ):
            rate = (self._events[0] - events) / seconds
            raise OverflowError(f"the flow explodes: it has reached {rate:.3g} events a second.")
        return self._time[0], self._events[0]

    def _reseed(self, seed: int) -> None:
        """Two copies of one moment with the same seed agree. Those of other moments do not."""
        flow = self.state[1][0]
        material = stream_bytes(
            flow["generator"].tobytes(), seed, 0, "copy", GENERATOR.itemsize + 7
        )
        flow["generator"], flow["position"] = np.frombuffer(material[:-7], GENERATOR)[0], 0
        if (latent := flow["latent"])["lengths"].any():
            latent["due"], latent["wait"], latent["is_reseeded"] = 0, -latent["aged"], 1
        if "first_entry" in (self.book.dtype.names or ()):
            self.book["entries"] = int.from_bytes(material[-7:], "little")


def _copy_record(records: Records) -> Records:
    twin = new_record(records.dtype)
    twin.view(np.uint8)[:] = records.view(np.uint8)
    return twin
