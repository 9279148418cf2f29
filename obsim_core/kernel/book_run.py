"""One run of the order book: the loop over blocks and checkpoints."""

from typing import Any

from obsim_core.kernel import layout
from obsim_core.kernel.caps import cover_queues, review, uses_direct
from obsim_core.kernel.compile import inline, jit, step
from obsim_core.kernel.depth import close_window
from obsim_core.kernel.direct import direct_steps
from obsim_core.kernel.draws import fill_words
from obsim_core.kernel.layout import BLOCK, Recorder
from obsim_core.kernel.orders import first_occupied, set_bounds
from obsim_core.kernel.recorder import absorb_log, end_stretch, pass_checkpoint
from obsim_core.kernel.tally import empty_tally
from obsim_core.kernel.thinned import thinned_steps
from obsim_core.variables import WINDOWS


@jit
def advance_book(books: Any, all_laws: Any, recorder: Recorder, blocks: int) -> int:
    """Simulate up to `blocks` blocks, and say why it stopped. Pauses do not affect the result."""
    book, laws, log = books[0], all_laws[0], recorder.log[0]
    if log.steps == 0:
        set_bounds(book, first_occupied(book, book.origins[0], 0))
        cover_queues(book)
        _begin_block(book, log)
    while log.passed <= WINDOWS:
        remaining = log.checkpoints[log.passed] - log.events
        if remaining == 0:
            close_window(book, log.passed)
            pass_checkpoint(recorder, book.best + 1)
        elif log.steps == book.block_step + BLOCK:
            if blocks == 0:
                return layout.PAUSED
            blocks -= 1
            if book.proportional:
                review(book, log)
            absorb_log(recorder)
            _begin_block(book, log)
        else:
            _take_steps(book, laws, log, recorder.trace, remaining)
            if book.overflowed:
                return layout.OVERFLOWED
    return layout.FINISHED


@step
def _begin_block(book: Any, log: Any) -> None:
    book.block_step, book.block_event = log.steps, log.events
    fill_words(book.generator.lanes, book.words, BLOCK)
    fill_words(book.generator.lanes, book.size_words, BLOCK * book.random_sizes)


@inline
def _take_steps(book: Any, laws: Any, log: Any, trace: Any, most: int) -> None:
    stop = min(BLOCK, log.steps - book.block_step + most)
    if uses_direct(book):
        past_cap = direct_steps(book, laws, log, trace, stop)
    else:
        past_cap = thinned_steps(book, laws, log, trace, stop)
    empty_tally(book, log)
    if log.steps > log.logged_steps:
        end_stretch(log, book.table_waits[book.best], book.best + 1)
    if past_cap:
        cover_queues(book)
