"""Comparing finished results, or scenarios and their variants on common random numbers."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeVar

from market_sim.errors import InputError, InputWarning, Problem
from market_sim.experiments.replays import replay
from market_sim.experiments.stored_scenario import NotPlayableError, stored_scenario
from market_sim.experiments.sweeps.driver import Sweep
from market_sim.experiments.sweeps.twin import truthful_twin
from market_sim.files import whole_files, writing_to
from market_sim.inputs.spreadsheets import write_csv
from market_sim.notebooks import notebook_progress
from market_sim.report import Comparison, Results, load
from market_sim.report.case_list import write_case_list
from market_sim.results.folder import REPORT, folder_name
from market_sim.scenario import Scenario, ScenarioSource, load_scenario
from market_sim.scenario.bundled import bundled_scenarios
from market_sim.simulation.models import model_for
from market_sim.simulation.runner import Progress, run

Case = TypeVar("Case")
_TABLES = ("differences", "prices", "profits", "decisions", "charges")


def compare(
    *cases: Results | ScenarioSource,
    out: str | PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    replicates: int | Literal["auto"] | None = None,
    truthful: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    run_code: bool = False,
) -> Comparison:
    """Set each case against the first.

    A scenario is played as a sweep if it has that section, or if `replicates` is given.
    A case whose day-ahead commitment stopped at a gap is played again with other commitments,
    `day_ahead.replays` times.

    Args:
        *cases: Scenarios, result folders or `Results`. One scenario alone is compared with
            its `variants`.
        out: The folder for the report, the tables of differences and each case's results.
        overrides: New values by dotted key, for every case.
        replicates: The number of seeds to play each case with. Intervals need several, and
            `"auto"` plays as many as they need.
        truthful: Compare one case with its twin, in which everyone offers and bids truthfully.
        workers: The number of local processes. By default one for each core.
        scheduler: A Dask scheduler's address, in place of local processes.
        resume: Go on with the unfinished comparison in `out`.
        overwrite: Replace the results in `out`.
        progress: Called with the work done and the work in all.
        run_code: Allow the Python files that finished results name to run, where the results
            are played again as their twin or with other commitments.

    Examples:
        >>> variants = {"capped": {"policy.price_cap": 25}}
        >>> comparison = market_sim.compare({"extends": "ames", "rounds": 1, "variants": variants})
        >>> price = comparison.differences.query("metric == 'mean_price'")
        >>> price[["base", "value"]].round(1).to_numpy().tolist()
        [[30.2, 23.9]]
    """
    folder = None if out is None else Path(out)
    if resume and folder is None:
        raise InputError("resuming needs the result folder")
    if folder and not (resume or overwrite) and folder.exists() and any(folder.iterdir()):
        raise InputError(
            Problem("is not empty. Choose another folder, --resume or --overwrite.", folder)
        )
    if folder and (folder / "manifest.json").exists():
        raise InputError(Problem("holds a run or a sweep; choose another folder", folder))
    needs_scenarios = bool(overrides or replicates) or (len(cases) == 1 and not truthful)
    opened = [_opened(case, needs_scenarios) for case in cases]
    if truthful and len(opened) != 1:
        raise InputError("--truthful takes one scenario or result folder")
    named = {_name_of(opened[0]): opened[0]} if truthful else _named(opened)
    if (overrides or replicates) and any(isinstance(case, Results) for case in named.values()):
        raise InputError("--set and --replicates apply to scenarios, not to finished results")
    for name, case in named.items():
        if isinstance(case, Scenario):
            named[name] = case = _prepared(case, overrides, replicates)
            if case.sweep is None:
                # A fault in the last case should not wait for the first.
                model_for(case)
    if truthful:
        ((name, case),) = named.items()
        named = _unique([("truthful", _twin_of(case, run_code)), (name, case)])
    options = {"resume": resume, "overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    comparison = _played(named, folder, progress or notebook_progress("Cases"), run_code, options)
    if folder:
        _write_tables(comparison, folder)
        write_case_list(comparison, folder)
        comparison.report(folder / REPORT)
    return comparison


def _played(
    named: Mapping[str, Results | Scenario],
    folder: Path | None,
    progress: Progress | None,
    run_code: bool,
    options: Mapping[str, Any],
) -> Comparison:
    """`options` are those of `sweep`."""
    results: dict[str, Results] = {}
    sweeps: dict[str, Sweep] = {}
    replays = {}
    stems = _unique((folder_name(name).lower(), name) for name in named)
    for number, (stem, name) in enumerate(stems.items()):
        case, place = named[name], folder and folder / stem
        own_progress = progress and _as_part(progress, number, len(named))
        if isinstance(case, Results):
            results[name] = case
        elif case.sweep:
            sweeps[name] = Sweep(case, place, progress=own_progress, **options)
            results[name] = sweeps[name].play()
        else:
            resume, overwrite = options["resume"], options["overwrite"]
            results[name] = run(
                case, place, resume=resume, overwrite=overwrite, progress=own_progress
            )
        scenario = case if isinstance(case, Scenario) else None
        # A case's own folder has no dot in its name.
        replay_place = folder and folder / f"{stem}.replays"
        if found := replay(
            results[name], scenario, replay_place, run_code, progress=None, **options
        ):
            replays[name] = found
    settings = next(iter(results.values())).manifest["scenario"]["sweep"] or {}
    _add_seeds(results, {name: sweep for name, sweep in sweeps.items() if sweep.design.can_grow})
    for name in sweeps if folder else ():
        results[name].report()
    return Comparison(results, settings.get("confidence", 0.95), replays)


def _add_seeds(results: dict[str, Results], growing: Mapping[str, Sweep]) -> None:
    """Under `auto`, until all cases have the same seeds, and enough for their differences too."""
    before = None
    while growing and before != (counts := [case.manifest["total"] for case in results.values()]):
        before = counts
        sweeps = [case for case in results.values() if case.is_sweep]
        played = {case.table("runs", ["replicate"])["replicate"].nunique() for case in sweeps}
        wanted = max(played)
        if len(played) == 1 and len(growing) == len(results):
            wanted = Comparison(results).replicates_wanted()
        results |= {name: sweep.play(wanted) for name, sweep in growing.items()}


def _write_tables(comparison: Comparison, folder: Path) -> None:
    tables = {folder / f"{name}.csv": getattr(comparison, name) for name in _TABLES}
    filled = {path: table for path, table in tables.items() if not table.empty}
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with whole_files(list(filled)) as drafts:
            for draft, table in zip(drafts, filled.values(), strict=True):
                rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
                write_csv(draft, [list(table.columns), *rows])
        for path in tables.keys() - filled.keys():
            path.unlink(missing_ok=True)


def _opened(case: Results | ScenarioSource, needs_scenario: bool) -> Results | Scenario:
    """A name of both a result folder and a bundled scenario is the folder, where that can serve."""
    if isinstance(case, Results):
        return case
    is_folder = isinstance(case, str | PathLike) and (Path(case) / "manifest.json").exists()
    if is_folder and isinstance(case, str) and case in bundled_scenarios():
        if needs_scenario:
            return load_scenario(case)
        note = f"{case} is read as the result folder, not as the bundled scenario of that name."
        warnings.warn(f"{note} Write ./{case} to say so.", InputWarning, stacklevel=3)
    return load(case) if is_folder else load_scenario(case)  # type: ignore[arg-type]


def _named(cases: list[Results | Scenario]) -> dict[str, Results | Scenario]:
    if len(cases) == 1 and isinstance(only := cases[0], Scenario) and only.variants:
        return _unique([("base", only), *((name, only.variant(name)) for name in only.variants)])
    if len(cases) < 2:
        raise InputError("comparing needs two cases or more, or a scenario with variants")
    return _unique((_name_of(case), case) for case in cases)


def _name_of(case: Results | Scenario) -> str:
    if isinstance(case, Scenario):
        return case.name
    return case.folder.resolve().name if case.folder else str(case.manifest["scenario"]["name"])


def _twin_of(case: Results | Scenario, run_code: bool) -> Scenario:
    if isinstance(case, Results):
        try:
            case = stored_scenario(case, run_code, as_twin=True)
        except NotPlayableError as cause:
            refusal = f"its truthful twin can't be played, because {cause}"
            raise InputError(Problem(refusal, case.folder)) from None
    scenario = case.with_values({"name": f"{case.name}-truthful"[:200], "variants": {}})
    # A sweep may vary strategies, so each of its runs is made truthful after its inputs are set.
    if scenario.sweep:
        return scenario.with_values({"sweep.truthful": True})
    return truthful_twin(scenario)


def _unique(entries: Iterable[tuple[str, Case]]) -> dict[str, Case]:
    named: dict[str, Case] = {}
    for wanted, case in entries:
        name, number = wanted, 1
        while name in named:
            number += 1
            name = f"{wanted}-{number}"
        named[name] = case
    return named


def _prepared(
    scenario: Scenario, overrides: Mapping[str, Any] | None, replicates: int | str | None
) -> Scenario:
    changes = dict(overrides or {})
    if replicates:
        changes = {"sweep.replicates": replicates} | changes
        if scenario.sweep is None:
            changes.setdefault("sweep.keep", "summaries")
    return load_scenario(scenario, changes)


def _as_part(progress: Progress, number: int, count: int) -> Progress:
    return lambda done, total: progress(number * total + done, count * total)
