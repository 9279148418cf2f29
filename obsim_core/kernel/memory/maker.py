"""The perfect market maker under order flow with memory. Its only flows are market orders."""

from obsim_core.arrays import Records
from obsim_core.kernel.compile import inline, jit
from obsim_core.kernel.draws import unit_interval
from obsim_core.kernel.layout import Recorder
from obsim_core.kernel.memory.layout import Event, Memory
from obsim_core.kernel.memory.loop import Rules, make_loop
from obsim_core.kernel.memory.reactions import side_taken
from obsim_core.kernel.records import Row, Word, dtype_of, new_record
from obsim_core.kernel.vectors import WIDTH, Vector, splat


class Maker:
    K: int
    best: int
    now: float
    overflowed: bool
    u: float


_MAKER = dtype_of(Maker)


def new_maker(u: float) -> Records:
    makers = new_record(_MAKER)
    makers["u"] = u
    return makers


@inline
def _weights(maker: Maker, _: int) -> Vector:
    return splat(1.0)


@inline
def _send(maker: Maker, memory: Memory, flow: int, word: Word, size: int) -> Event:
    side, shares = flow if size else side_taken(memory, flow), max(size, 1)
    return Event(side, side, 1, shares, shares, (2 - 4 * side) * (unit_interval(word) < maker.u))


@inline
def _settle(maker: Maker, _: int) -> None:
    maker.now = 0.0


_advance = make_loop(Rules[Maker](WIDTH, _weights, _send, _settle, _settle))


@jit
def advance_maker(
    makers: Row[Maker], memories: Row[Memory], recorder: Recorder, blocks: int
) -> int:
    return _advance(makers[0], memories[0], recorder, blocks)
