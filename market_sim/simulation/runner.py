"""Playing a scenario to its end, into memory or into a result folder."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from market_sim.agents.learned import LEARNED
from market_sim.errors import InputError, InputWarning, exit_as_error
from market_sim.market.calendar import Calendar
from market_sim.market.records import TableSpec
from market_sim.notebooks import notebook_progress
from market_sim.report import Results
from market_sim.results.batch import ROUND, Batch, calendar_in, keyed, with_time
from market_sim.results.folder import ResultFolder, open_folder
from market_sim.results.manifest import new_manifest
from market_sim.scenario import ScenarioSource, load_scenario
from market_sim.scenario.findings import warn_of
from market_sim.scenario.timing import calendar_of
from market_sim.simulation import checkpoint
from market_sim.simulation.backlog import Backlog
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.models import Model, model_for
from market_sim.simulation.pacing import ChunkClock, Interrupted, stop_requests
from market_sim.simulation.provenance import changes_between, provenance, record_start
from market_sim.simulation.tables import STATIC

Progress: TypeAlias = Callable[[int, int], None]


def tables_of(declared: Declarations) -> tuple[TableSpec, ...]:
    """A run's result tables, as they are stored."""
    return (*keyed(declared.tables, ROUND), *STATIC)


def run(
    scenario: ScenarioSource,
    out: str | PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Play every round of a scenario.

    What the run had to assume comes as an `InputWarning`. A round without a solution raises
    nothing: it is recorded, with the `status` `failed` in the table `rounds`.

    Args:
        scenario: A YAML file, a bundled name, a dict of the same keys, or a `Scenario`.
        out: The folder for the results. Without it they stay in memory.
        overrides: New values by dotted key, as with `--set`.
        resume: Go on with the unfinished run in `out`.
        overwrite: Replace the results in `out`.
        report: Whether `out` gets `report.html`.
        progress: Called with the rounds done and the rounds in all. A notebook shows a bar
            by default.

    Raises:
        InputError: The scenario or one of its files has faults.

    Examples:
        >>> results = market_sim.run("ames", overrides={"rounds": 1})
        >>> results.prices["price_p"].round(1).tolist()
        [15.2, 35.5, 31.7, 21.1, 16.2]
    """
    with exit_as_error():
        model = model_for(load_scenario(scenario, overrides))
    warn_of(model.assumptions)
    progress = progress or notebook_progress("Rounds")
    facts = provenance(model.definition, model.assumptions) | model.declared.as_data()
    total = model.rounds
    if calendar := calendar_of(model.definition):
        facts["calendar"] = calendar.as_data()
    manifest = new_manifest(
        "run", with_time(tables_of(model.declared), calendar), model.bus_ids_are_text, total, facts
    )
    if out is None:
        if resume:
            raise InputError("resuming needs the result folder")
        with threadpool_limits(1):
            return Results(manifest | {"done": total}, chunks=play(model, progress, calendar))
    with open_folder(
        Path(out),
        manifest,
        resume=resume,
        overwrite=overwrite,
        changes_since=lambda stored: changes_between(stored, manifest),
    ) as folder:
        if folder.manifest["done"] < total:
            record_start(folder, Path(out))
            # What an overwritten run learned is stale, unless this run starts from it.
            learned = Path(out, LEARNED).absolute()
            if learned.exists() and not any(map(learned.samefile, model.definition.input_files())):
                learned.unlink()
            if path := folder.checkpoint():
                model.restore(checkpoint.read_state(path))
            with threadpool_limits(1):
                _play_into(folder, model, progress, learned)
        results = Results(folder.manifest, folder.path)
        if report:
            results.report()
    return results


class _Recording:
    """Plays a model's rounds, and gathers their rows."""

    def __init__(self, model: Model, calendar: Calendar | None, progress: Progress | None) -> None:
        self._model, self._progress, self._backlog = model, progress, Backlog()
        specs = with_time(tables_of(model.declared), calendar)
        self.batch = Batch(specs, model.bus_ids_are_text, calendar)
        if not model.round:
            self.batch.add(None, model.static_tables)
        self.rounds_done = model.round
        """How many rounds have all their rows in the batch, or in those taken before."""

    def play_round(self) -> None:
        model, round = self._model, self._model.round
        with exit_as_error(f"round {round}"):
            record, waiting = model.advance()
        self._backlog.add(round, record, waiting)
        if self._backlog.is_full:
            self.catch_up()

    def show_progress(self) -> None:
        if self._progress:
            self._progress(self._model.round, self._model.rounds)

    def catch_up(self) -> None:
        for finished in self._backlog.close():
            for rounds, record, error in finished:
                if error:
                    raise error
                self.batch.add_rounds(rounds, record)
            self.rounds_done = finished[0].places[-1] + 1


def play(
    model: Model, progress: Progress | None = None, calendar: Calendar | None = None
) -> list[dict[str, Any]]:
    """The rest of the model's rounds, as chunks of Arrow tables."""
    recording, clock, chunks = _Recording(model, calendar, progress), ChunkClock(), []
    while model.running:
        recording.play_round()
        recording.show_progress()
        if clock.is_due() or recording.batch.is_full or not model.running:
            recording.catch_up()
            chunks.append(recording.batch.take())
    return chunks


def _play_into(
    folder: ResultFolder, model: Model, progress: Progress | None, learned: Path
) -> None:
    recording, clock = _Recording(model, calendar_in(folder.manifest), progress), ChunkClock()

    @contextmanager
    def keeping_earlier_rounds() -> Iterator[None]:
        try:
            try:
                yield
            except BaseException:
                recording.catch_up()
                raise
        except BaseException as cause:
            # The model stands in mid-round or beyond the rows, so it is no state for a checkpoint.
            folder.commit(recording.batch.take(), recording.rounds_done, None)
            if isinstance(cause, KeyboardInterrupt):
                raise _interrupted(model, recording.rounds_done, str(cause)) from None
            raise

    with stop_requests() as stop:
        while model.running:
            with keeping_earlier_rounds():
                recording.play_round()
            recording.show_progress()
            is_stopped = stop.is_set()
            if is_stopped or not model.running or clock.is_due() or recording.batch.is_full:
                with keeping_earlier_rounds():
                    recording.catch_up()
                if not model.running and any(trader.can_learn for trader in model.floor.traders):
                    model.save_learned(learned)
                folder.commit(recording.batch.take(), model.round, _checkpoint_of(model))
            if is_stopped and model.running:
                raise _interrupted(model, model.round)


def _interrupted(model: Model, finished: int, unfinished_work: str = "") -> Interrupted:
    stored = f"{finished} of {model.rounds} rounds are stored"
    return Interrupted(f"{unfinished_work}; {stored}" if unfinished_work else stored)


def _checkpoint_of(model: Model) -> bytes | None:
    if not model.running:
        return None
    try:
        return checkpoint.to_bytes(model.state())
    except checkpoint.UnstorableState as kind:
        warnings.warn(
            f"A strategy keeps a {kind}, which a checkpoint can't hold. The tables are stored, but"
            " --resume would play their rounds again. Define `state` and `restore` to avoid that.",
            InputWarning,
            stacklevel=1,
        )
        return None
