"""The command's streams and signals."""

import _thread
import io
import signal
import sys
import threading
import warnings

_RETRY_SECONDS = 0.02


def prepare_streams() -> None:
    """A character that the terminal lacks is written as an escape, and is never an error."""
    warnings.showwarning = _show_warning
    if isinstance(out := sys.stdout, io.TextIOWrapper):
        keeps_bytes = out.encoding == "utf-8" and out.errors == "surrogateescape"
        out.reconfigure(errors=out.errors if keeps_bytes else "backslashreplace")


class Interrupts:
    """Within it, Ctrl-C or SIGTERM ends in a KeyboardInterrupt, wherever it lands.

    An import may turn that exception into another, and a finaliser would swallow it.
    """

    def __enter__(self) -> None:
        self._arrived = False
        self._hook, sys.unraisablehook = sys.unraisablehook, self._swallowed
        for stop in (signal.SIGINT, signal.SIGTERM):  # a shell makes background jobs ignore SIGINT
            signal.signal(stop, self._interrupt)

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        sys.unraisablehook = self._hook
        if self._arrived and isinstance(error, Exception):
            raise KeyboardInterrupt from None

    def _interrupt(self, *_: object) -> None:
        self._arrived = True
        raise KeyboardInterrupt

    def _swallowed(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()
        else:
            self._hook(unraisable)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"obsim: warning: {message}", file=sys.stderr)
