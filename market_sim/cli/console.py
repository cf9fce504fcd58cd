"""Printing. Results go to stdout; progress and warnings go to stderr."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from market_sim.long_solves import reporting_to

_WIDTH_WHEN_PIPED = 200
_SECONDS_BETWEEN_LINES = 10
# All but the line feed, and with those that reverse the direction of text.
_CONTROL_CODES = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class _PlainConsole(Console):
    """Prints users' text as text: `[bold]` is no markup, and control codes become spaces."""

    def __init__(self, **options: Any) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, **options)

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(_CONTROL_CODES.sub(" ", text), **options)


stdout = _PlainConsole(soft_wrap=True)
stderr = _PlainConsole(stderr=True, soft_wrap=True)


def warn(message: object) -> None:
    stderr.print(f"Note: {message}", style="yellow")


def print_table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1
) -> None:
    """The first `text_columns` columns are aligned left, and the rest right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headers))
    for position, header in enumerate(headers):
        table.add_column(
            header, justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(str(cell).replace("\n", " ") for cell in row))
    stdout.print(f"\n{title}", style="bold")
    console = stdout if stdout.is_terminal else _PlainConsole(width=_WIDTH_WHEN_PIPED)
    console.print(table, soft_wrap=False)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with (done, total). In a log, it prints a line for each tenth."""
    if not stderr.is_terminal:
        printed = 0

        def print_tenths(done: int, total: int) -> None:
            nonlocal printed
            if total >= 10 and (tenth := 10 * done // total) > printed:
                printed = tenth
                stderr.print(f"{label}: {done} of {total}")

        shown_at = time.monotonic()

        def print_solve(text: str) -> None:
            nonlocal shown_at
            if text and time.monotonic() - shown_at >= _SECONDS_BETWEEN_LINES:
                shown_at = time.monotonic()
                stderr.print(f"Solving {text}")

        with reporting_to(print_solve):
            yield print_tenths
        return

    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeRemainingColumn,
    )

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=stderr, transient=True) as progress:
        task = progress.add_task(label, total=None)

        def show_solve(text: str) -> None:
            progress.update(task, description=f"{label} ({text})" if text else label)

        with reporting_to(show_solve):
            yield lambda done, total: progress.update(task, completed=done, total=total)
