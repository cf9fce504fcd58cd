"""Playing runs that share a market, so that their rounds are closed and added up together."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from market_sim.errors import MarketSimError, exit_as_error
from market_sim.experiments.sweeps.design import Run
from market_sim.experiments.sweeps.job import Job
from market_sim.experiments.sweeps.reuse import KeptMarkets
from market_sim.experiments.sweeps.tally import Tally
from market_sim.market.calendar import Calendar
from market_sim.market.records import RoundRecord
from market_sim.results.batch import Batch
from market_sim.results.commitment_noise import EXACT_GAP, REPLAYS
from market_sim.scenario import Scenario
from market_sim.scenario.timing import calendar_of
from market_sim.simulation.backlog import Backlog
from market_sim.simulation.model import MarketModel
from market_sim.simulation.models import Model, model_for
from market_sim.stacks import stacked


class AlikeRuns:
    def __init__(
        self,
        job: Job,
        runs: Sequence[Run],
        markets: KeptMarkets,
        places: Mapping[Path, Path],
        batch: Batch,
    ) -> None:
        """`places` has this process's copy of each of the job's files. `batch` takes the rows."""
        self._job, self._runs, self._markets = job, runs, markets
        self._places, self._batch, self._backlog = places, batch, Backlog()
        self._numbers = np.array([run.number for run in runs])
        self._calendars: dict[int, Calendar | None] = {}
        self._static: dict[int, RoundRecord] = {}
        self._tally: Tally | None = None
        self._round_count, self._replays = 1, -1
        self._absent = {c.name: math.nan for own in job.own_metrics for c in own.round_columns}
        self.raised: dict[int, str] = {}
        """By position among the runs: why it stopped. Its rows in the batch are not to be kept."""

    def play(self) -> None:
        for position, run in enumerate(self._runs):
            try:
                with exit_as_error():
                    self._play(position, run)
            except Exception as error:
                self._catch_up()
                self._stop(position, error)
        self._catch_up()
        self._add_static_tables()
        self._summarise()

    def _scenario(self, run: Run) -> Scenario:
        scenario = self._job.scenario_of(run)
        return scenario.relocated(self._places) if self._places else scenario

    def _play(self, position: int, run: Run) -> None:
        model = self._ready(self._markets.model(run.values, run.seed, lambda: self._scenario(run)))
        if self._tally is None:
            self._tally, self._round_count = Tally(model, len(self._runs)), model.rounds
            day_ahead = model.definition.section("day_ahead")
            self._replays = day_ahead.replays if day_ahead else -1
        if self._job.keeps_tables:
            self._static[position] = model.static_tables
        if self._job.has_time:
            # Its own, since the start may be one of the inputs.
            self._calendars[position] = calendar_of(model.definition)
        while model.running:
            self._backlog.add(position * self._round_count + model.round, *model.advance())
            if self._backlog.is_full:
                self._catch_up()
        self._markets.keep(run.values, model)

    def _ready(self, model: Model) -> Model:
        if model.bus_ids_are_text != self._job.bus_ids_are_text:
            raise MarketSimError("one sweep can't mix networks with numbered and with named buses")
        if self._job.solver_start and isinstance(model, MarketModel):
            model.start_solver_from(self._job.solver_start)
        return model

    def _stop(self, position: int, error: Exception) -> None:
        cause = str(error) if isinstance(error, MarketSimError) else repr(error)
        for original, copy in self._places.items():
            cause = cause.replace(str(copy), str(original))
        self.raised.setdefault(position, cause)

    def _catch_up(self) -> None:
        for finished in self._backlog.close():
            for places, record, error in finished:
                assert self._tally is not None
                positions, rounds = np.divmod(places, self._round_count)
                if error:
                    self._stop(int(positions[0]), error)
                    continue
                self._tally.add(positions, rounds, record)
                if self._job.keeps_tables:
                    record = self._with_rounds(positions.tolist(), rounds.tolist(), record)
                    self._batch.add_rounds(self._numbers[positions].tolist(), record)

    def _with_rounds(
        self, positions: list[int], rounds: list[int], record: RoundRecord
    ) -> RoundRecord:
        """With the columns that say which round a row is of."""
        when: dict[str, Any] = {"round": rounds}
        if self._job.has_time:
            calendars = [self._calendars[position] for position in positions]
            pairs = zip(calendars, rounds, strict=True)
            when["time"] = [own and own.times(np.array([round]))[0] for own, round in pairs]
        for name, values in when.items():
            when[name] = values[0] if len(rounds) == 1 else np.array(values)[:, None]
        record = {name: when | dict(rows) for name, rows in record.items()}
        if "rounds" in record:
            record["rounds"] = self._absent | dict(record["rounds"])
        return record

    def _add_static_tables(self) -> None:
        """A kept market's are the same arrays in every run, but for the loads."""
        each = list(self._static.values())
        if each and all(own["branches"] is each[0]["branches"] for own in each):
            load_mw = stacked([own["buses"]["load_mw"] for own in each])
            record = each[0] | {"buses": {**each[0]["buses"], "load_mw": load_mw}}
            self._batch.add_rounds(self._numbers[list(self._static)].tolist(), record)
        else:
            for position, record in self._static.items():
                self._batch.add(self._runs[position].number, record)

    def _summarise(self) -> None:
        job, tally, count = self._job, self._tally, len(self._runs)
        causes = [self.raised.get(k) or (tally.failure(k) if tally else "") for k in range(count)]
        done = np.flatnonzero([not cause for cause in causes])
        metrics = {name: np.full(count, math.nan) for name in job.absent_metrics}
        if tally and len(done):
            for name, values in (job.absent_metrics | tally.metrics(done)).items():
                metrics.setdefault(name, np.full(count, math.nan))[done] = values
            self._batch.add(None, tally.tables(done, self._numbers))
        self._batch.add(None, {"runs": job.run_rows(self._runs, causes) | metrics})
        for position in done.tolist() if tally and self._replays >= 0 else ():
            if (run := self._runs[position]).number in job.replayed_runs:
                assert tally is not None
                gap = float(tally.gaps[position])
                own = {name: float(values[position]) for name, values in metrics.items()}
                self._batch.add(run.number, {REPLAYS: {"alternative": 0, "gap": gap} | own})
                for number in range(self._replays if gap > EXACT_GAP else 0):
                    self._batch.add(run.number, {REPLAYS: self._replayed(run, number + 1)})

    def _replayed(self, run: Run, number: int) -> dict[str, Any]:
        """The run with other commitments. If that fails it has no metrics, and the run counts."""
        scenario, only = self._scenario(run), np.zeros(1, np.intp)
        assert scenario.day_ahead is not None
        alternative = {"day_ahead.alternative": scenario.day_ahead.alternative + number}
        row = {"alternative": number, "gap": math.nan}
        row |= dict.fromkeys(self._job.absent_metrics, math.nan)
        with suppress(MarketSimError), exit_as_error():
            model = self._ready(model_for(scenario.with_values(alternative)))
            tally = Tally(model, 1)
            while model.running:
                model.step()
                tally.add(only, only + model.round - 1, model.record)
            row["gap"] = float(tally.gaps[0])
            if not tally.failure(0):
                row |= self._job.absent_metrics
                row |= {name: float(values[0]) for name, values in tally.metrics(only).items()}
        return row
