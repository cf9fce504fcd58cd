"""Turning a round's outcome into rows of the result tables."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from market_sim.arrays import Floats, Objects
from market_sim.market.conditions import Conditions
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord, Rows, TableSpec
from market_sim.scenario.setup import Setup
from market_sim.settlement.positions import NOBODY, Owners
from market_sim.settlement.stage_result import StageResult
from market_sim.simulation.events import Episode
from market_sim.stacks import PerRound, count_of, for_each, only_where, split, total


class Recorder:
    def __init__(
        self,
        setup: Setup,
        owners: Owners,
        account_names: Objects,
        rounds: TableSpec,
        unmeasured: Mapping[str, float],
    ) -> None:
        """`unmeasured` has what a column of `rounds` holds in a round with no figure for it."""
        self._no_figures = {c.name: math.nan if c.type == "float" else None for c in rounds.columns}
        self._unmeasured = {
            name: unmeasured.get(name, own) for name, own in self._no_figures.items()
        }
        self._setup = setup
        self._network = network = setup.network
        self._units = np.flatnonzero(owners.of_generator != NOBODY)
        self._loads = np.flatnonzero(owners.of_load != NOBODY)
        self._owner_names = np.append(account_names, [None])[owners.of_generator]
        self._unit_columns = {
            "generator": self._units + 1,
            "agent": self._owner_names[self._units],
            "bus": network.buses.id[network.generators.bus[self._units]],
        }
        self._load_columns = {
            "bus": network.buses.id[self._loads],
            "agent": account_names[owners.of_load[self._loads]],
        }
        self._branch_numbers = np.arange(1, len(network.branches) + 1)
        self._taps = np.flatnonzero(network.branches.has_tap_control)
        upfcs, lines = range(len(network.upfcs)), range(len(network.dc_lines))
        controls = [("dc_line", row + 1, "p_mw") for row in lines]
        if setup.scenario.market.is_ac:
            controls += [("capacitor", row + 1, "q_mvar") for row in range(len(network.capacitors))]
            controls += [("tap", int(row) + 1, "ratio") for row in self._taps]
            controls += [("upfc", n + 1, c) for c in ("vt_pu", "phi_deg", "iq_pu") for n in upfcs]
        self._device_columns = dict(
            zip(
                ("device", "number", "control"),
                map(list, zip(*controls, strict=True)),
                strict=False,
            )
        )

    def static_tables(self, load_mw: Floats) -> RoundRecord:
        return self._fixed_tables | {"buses": {**self._fixed_tables["buses"], "load_mw": load_mw}}

    @cached_property
    def _fixed_tables(self) -> RoundRecord:
        network = self._network
        buses, branches, generators = network.buses, network.branches, network.generators
        return {
            "buses": {
                "bus": buses.id,
                "name": buses.name,
                "zone": buses.zone,
                "base_kv": np.where(buses.base_kv > 0, buses.base_kv, np.nan),
                "x": buses.x,
                "y": buses.y,
            },
            "branches": {
                "branch": self._branch_numbers,
                "from_bus": buses.id[branches.from_bus],
                "to_bus": buses.id[branches.to_bus],
                "x_pu": branches.x_pu,
                "rating_mva": np.where(branches.rating_mva < np.inf, branches.rating_mva, np.nan),
                "in_service": network.branch_is_live,
            },
            "dc_lines": {
                "dc_line": np.arange(1, len(network.dc_lines) + 1),
                "from_bus": buses.id[network.dc_lines.from_bus],
                "to_bus": buses.id[network.dc_lines.to_bus],
                "in_service": network.dc_lines.in_service,
            },
            "generators": {
                "generator": np.arange(1, len(generators) + 1),
                "name": generators.name,
                "agent": self._owner_names,
                "bus": buses.id[generators.bus],
                "p_min_mw": generators.p_min_mw,
                "p_max_mw": generators.p_max_mw,
                "fuel": generators.fuel,
            },
        }

    def round_row(
        self,
        each_conditions: Sequence[Conditions],
        final: StageResult,
        figures: Mapping[str, PerRound],
    ) -> Rows:
        """A failed round has no `figures`."""
        outcome, hours = final.outcome, [conditions.hour for conditions in each_conditions]
        row = {
            "hour": np.array(hours) if len(hours) > 1 else hours[0],
            "status": outcome.status,
            "solved_by": outcome.solved_by,
            "note": outcome.note,
            **figures,
        }
        if figures:
            contracts = final.auction.contracts
            cuts = zip(contracts, split(outcome.scheduled_share), strict=True)
            row |= {
                "price_is_unique": outcome.price_is_unique,
                "load_mw": total(outcome.load_mw),
                "losses_mw": outcome.losses_mw,
                "shed_mw": total(outcome.shed_mw),
                "curtailed_mw": sum((contract.mw * (1 - share) for contract, share in cuts), 0.0),
                "surplus_mw": outcome.surplus_mw,
                "congested_branches": count_of(outcome.shadow_price),
            }
        if len(hours) > 1:
            row = {name: for_each(value) for name, value in row.items()}
        return (self._unmeasured if figures else self._no_figures) | row

    def physical_tables(
        self,
        outcome: Outcome,
        settled_price: Floats,
        settled_price_q: Floats,
        contract_mw: Floats,
        by_generator: dict[str, Floats],
    ) -> RoundRecord:
        units, loads = self._units, self._loads
        by_generator = {"p_mw": outcome.p_mw, "q_mvar": outcome.q_mvar} | by_generator
        record: RoundRecord = {
            "prices": {
                "bus": self._network.buses.id,
                "price_p": outcome.price_p,
                "price_q": outcome.price_q,
                "energy": outcome.energy,
                "loss": outcome.loss,
                "congestion": outcome.congestion,
                "settled_price": settled_price,
                "vm": outcome.vm_pu,
                "va_deg": outcome.va_deg,
                "loss_voltage": outcome.loss_voltage,
                "settled_price_q": settled_price_q,
            },
            "dispatch": self._unit_columns
            | {k: v.take(units, -1) for k, v in by_generator.items()},
            "demand": self._load_columns
            | {
                "p_mw": outcome.load_mw.take(loads, -1),
                "q_mvar": outcome.load_mvar.take(loads, -1),
                "responsive_mw": outcome.responsive_mw.take(loads, -1),
                "shed_mw": outcome.shed_mw.take(loads, -1),
            },
            "flows": {
                "branch": self._branch_numbers,
                "p_from_mw": outcome.p_from_mw,
                "p_to_mw": outcome.p_to_mw,
                "q_from_mvar": outcome.q_from_mvar,
                "q_to_mvar": outcome.q_to_mvar,
                "loading": outcome.loading,
                "shadow_price": outcome.shadow_price,
                "pool_mw": outcome.p_from_mw - contract_mw,
                "contract_mw": contract_mw,
            },
        }
        if len(outcome.binding.kind):
            is_binding = outcome.binding.shadow_price > 0
            record["limits"] = outcome.binding._asdict() | only_where(is_binding)
        if self._device_columns:
            settings = [outcome.dc_line_mw]
            if self._setup.scenario.market.is_ac:
                settings += [outcome.capacitor_mvar, outcome.tap.take(self._taps, -1)]
                settings += [outcome.upfc_vt_pu, outcome.upfc_phi_deg, outcome.upfc_iq_pu]
            values = np.concatenate([own for own in settings if own.size], -1)
            record["devices"] = self._device_columns | {"value": values}
        return record

    def event_rows(self, episodes: Sequence[Episode]) -> Rows:
        last = self._setup.scenario.rounds
        return {
            "kind": [episode.kind for episode in episodes],
            "table": [episode.table for episode in episodes],
            "number": [episode.position + 1 for episode in episodes],
            "factor": [episode.factor for episode in episodes],
            "rounds": [min(episode.end, last) - episode.start for episode in episodes],
        }
