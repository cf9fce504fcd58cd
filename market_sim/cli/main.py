"""The command's entry point: its subcommands, and how errors end it."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

from market_sim import __version__
from market_sim.cli.console import stderr, stdout, warn
from market_sim.errors import InputError, InputWarning, MarketSimError, exit_as_error

_COMMANDS = (
    *("run", "clear", "sweep", "compare", "report", "figures", "export"),
    *("reproduce", "appraise", "place-upfc", "check", "init", "list"),
)
_MOST_PROBLEMS_SHOWN = 100
_STOPPED_STATUS = 130

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        stdout.print(f"market-sim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Electricity-market experiments with agents on an AC network.

    Exit status: 0 done, 2 bad input, 3 no solution.
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    warn(message)


def _report(error: MarketSimError) -> None:
    if not isinstance(error, InputError) or len(error.problems) == 1:
        stderr.print(f"Error: {error}", style="red")
        return
    stderr.print(f"Error: {len(error.problems)} problems", style="red")
    for problem in error.problems[:_MOST_PROBLEMS_SHOWN]:
        stderr.print(f"  {problem}")
    if (hidden := len(error.problems) - _MOST_PROBLEMS_SHOWN) > 0:
        stderr.print(f"  and {hidden} more")


def _reporting_stops(command: Callable[..., None]) -> Callable[..., None]:
    """Typer would end a KeyboardInterrupt without a word."""

    @wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        try:
            with exit_as_error():
                command(*arguments, **options)
        except KeyboardInterrupt as stop:
            detail = f": {stop}. Add --resume to go on" if str(stop) else ""
            stderr.print(f"Stopped{detail}.", style="yellow")
            raise typer.Exit(_STOPPED_STATUS) from None

    return guarded


for _name in _COMMANDS:
    _module = import_module(f"market_sim.cli.{_name.replace('-', '_')}")
    app.command(_name)(_reporting_stops(_module.command))


@contextmanager
def _terminating_as_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _exit_before_an_abandoned_solve() -> None:
    """A stopped HiGHS may run on, and aborts the process if it returns as Python shuts down."""
    if any(thread.name == "HiGHS" for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_STOPPED_STATUS)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # Registered first, so that it runs after the command's own cleaning up.
        atexit.register(_exit_before_an_abandoned_solve)
    # Arrow's own allocator keeps what it frees, which adds some 200 MB to a long run.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # At Python's own threshold, searching for garbage takes a fifth of the time to start.
    gc.set_threshold(20_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A narrow code page must not fail a finished run.
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings(), _terminating_as_ctrl_c():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="market-sim")
        except MarketSimError as error:
            _report(error)
            sys.exit(error.exit_status)
        except OSError as error:
            _report(
                InputError(f"{error.filename}: {error.strerror}" if error.filename else str(error))
            )
            sys.exit(InputError.exit_status)
