"""Committing a day's units, and pricing the day with that commitment fixed."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import shifted, values_of
from market_sim.designs.day_ahead.unit_commitment.basis import Basis
from market_sim.designs.day_ahead.unit_commitment.day import Day, Schedule, whole_shares
from market_sim.designs.day_ahead.unit_commitment.gap import relative_gap
from market_sim.designs.day_ahead.unit_commitment.lost_opportunity import lost_opportunity_costs
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.multipliers import (
    opening_stores,
    opportunity_costs,
)
from market_sim.designs.day_ahead.unit_commitment.pricing import PricedDay, price_day
from market_sim.designs.day_ahead.unit_commitment.relaxation import (
    Relaxation,
    with_equal_units_merged,
)
from market_sim.designs.day_ahead.unit_commitment.search import Search
from market_sim.designs.day_ahead.unit_commitment.solver import Solved
from market_sim.errors import NoSolutionError
from market_sim.long_solves import SolveWatch
from market_sim.market.offers import OFFLINE
from market_sim.market.outcome import TradingAreas
from market_sim.market.production_cost import OfferTable
from market_sim.market.reserves import ReserveAwards, ShortageCurves
from market_sim.tolerances import SIMPLEX_ROUNDING_MW

Found = TypeVar("Found")

_WHOLE = 1e-9
_LONG_SECONDS = 20
_ADVICE = " (to shorten it, set day_ahead.mip_gap, time_limit_seconds or commitment: relaxed)"
# At exactly the least curtailment the dispatch has no unique prices.
_CURTAILMENT_MARGIN_MW = 1e-3


def commit(day: Day) -> Schedule:
    schedule = _commit(day)
    while lowered := _shortage_before_shedding(day, schedule):
        day = replace(day, lowered_shortage={**day.lowered_shortage, **lowered})
        schedule = _commit(day)
    return schedule


def _shortage_before_shedding(day: Day, schedule: Schedule) -> dict[int, ShortageCurves]:
    """Lower shortage prices, for each round that may shed load in order to keep reserve."""
    lowered = {}
    for t, auction in enumerate(day.auctions[: day.own_rounds]):
        if schedule.shed_mw[t].any() and schedule.reserve[t].mw.any():
            pairs = zip(auction.offers, schedule.is_on[t], strict=True)
            committed = [offer if is_on else OFFLINE for offer, is_on in pairs]
            offers = OfferTable(committed, auction.network.generators, day.rules)
            curves = day.shortage[t].below_lost_load(
                day.reserves, offers, schedule.p_mw[t], day.rules.highest_bid
            )
            if (curves.price != day.shortage[t].price).any():
                lowered[t] = curves
    return lowered


def _model_of(day: Day) -> DayModel:
    model = DayModel(day)
    if day.settings.constraints or any(a.own_limits for a in day.auctions):
        from market_sim.designs.day_ahead.unit_commitment.own_constraints import add_own_constraints

        add_own_constraints(model)
    return model


def searched(day: Day, watch: SolveWatch) -> tuple[DayModel, Solved]:
    """The day's program, and the commitment that is found for it."""
    model = _model_of(day)
    found = Search(model, watch).run()
    if model.stores.charge_while_discharging(found.x):
        model.stores.forbid_charging_while_discharging()
        found = Search(model, watch).run()
    return model, found


class _AdvisingWatch(SolveWatch):
    """Once a search has taken long, it says what would shorten it."""

    def check(self) -> None:
        if self.seconds > _LONG_SECONDS and not self.detail.endswith(_ADVICE):
            self.detail += _ADVICE
        super().check()


def _commit(day: Day) -> Schedule:
    kind = SolveWatch if day.is_relaxed else _AdvisingWatch
    with closing(kind(f"the commitment from round {day.first_round}")) as watch:
        lost = np.zeros(day.unit_count)
        basis: Basis | None = None
        if day.is_relaxed:
            priced, basis = _relaxed(model := _model_of(day), watch)
            return _schedule(model, priced, priced, 0.0, lost, basis)
        model, found = searched(day, watch)
        gap = relative_gap(model, found)
        _fix_decisions(model, found.x)
        watch.detail = "pricing"
        dispatched = _with_fixed_curtailment(
            model, found.x, lambda: price_day(model, found.x, watch)
        )
        # Ipopt, which dispatches curved costs, treats equal units equally by itself.
        if not model.costs.curved:
            dispatched = dispatched._replace(x=with_equal_units_merged(model).evened(dispatched.x))
        priced = dispatched
        if day.settings.pricing == "extended":
            priced, basis = _relaxed(_model_of(day), watch)
        if day.is_reported:
            watch.detail = "lost opportunity costs"
            lost = lost_opportunity_costs(model, dispatched.x, priced, watch)
    return _schedule(model, dispatched, priced, gap, lost, basis)


def _relaxed(model: DayModel, watch: SolveWatch) -> tuple[PricedDay, Basis]:
    relaxation, units = Relaxation(model, watch), model.units
    x = relaxation.solve()
    if any(values_of(curtailed, x).any() for curtailed in model.curtailed_mw):
        x = _with_fixed_curtailment(model, x, relaxation.solve)
    else:
        _fix_curtailment(model, x, 0.0)
    relaxed = relaxation.priced(x)
    for columns in (units.on, units.start, units.stop, *units.warm_starts):
        model.program.fix(columns, whole_shares(x[columns]))
    return price_day(model, x, watch, relaxed), relaxed.basis


def _fix_decisions(model: DayModel, x: Floats) -> None:
    """Leave only the dispatch free."""
    program, units = model.program, model.units
    # A unit that is partly on stays free. Fixed, it would be just enough, and look like scarcity.
    is_partly_on = (np.abs(x - x.round()) > _WHOLE)[units.on].any(axis=0)
    is_decided = program.is_integer[units.on] | ~is_partly_on
    decided = [columns[is_decided] for columns in (units.on, units.start, units.stop)]
    for columns in (np.flatnonzero(program.is_integer), *decided):
        program.fix(columns, x[columns].round())


def _with_fixed_curtailment(model: DayModel, x: Floats, solve: Callable[[], Found]) -> Found:
    """So that its penalty sets no price."""
    _fix_curtailment(model, x, _CURTAILMENT_MARGIN_MW)
    try:
        return solve()
    except NoSolutionError:
        # Where every output is fixed, nothing can make up for the margin.
        _fix_curtailment(model, x, 0.0)
        return solve()


def _fix_curtailment(model: DayModel, x: Floats, margin_mw: float) -> None:
    for curtailed in model.curtailed_mw:
        mw = values_of(curtailed, x)
        with_margin = np.minimum(mw + margin_mw, model.program.upper[curtailed])
        model.program.fix(curtailed, np.where(mw > SIMPLEX_ROUNDING_MW, with_margin, 0.0))


def _schedule(
    model: DayModel,
    priced: PricedDay,
    paid: PricedDay,
    gap: float,
    lost_opportunity_cost: Floats,
    basis: Basis | None,
) -> Schedule:
    """The day's own rounds. What lies beyond them is decided again the next day.

    `priced` has the dispatch with its multipliers, and `paid` the prices that settle it.
    """
    day, units, stores = model.day, model.units, model.stores
    own = slice(day.own_rounds)

    def table(columns: Ints) -> Floats:
        return _rounded(values_of(columns[own], priced.x))

    fixed_mw = model.fixed_mw[own]
    dropped_mw = np.sign(fixed_mw) * table(model.dropped_mw)
    dropped_mw = np.where(day.is_supplied[own], dropped_mw, fixed_mw)
    stored_mw = table(stores.discharge_mw) - table(stores.charge_mw)
    set_point_mw = table(units.p_mw) + table(units.declined_mw)
    responsive_mw = table(model.responsive_mw) - table(model.declined_bid_mw)
    shares, curtailed, areas = [], [], []
    for t, auction in enumerate(day.auctions[own]):
        deliverable = day.contracts[t]
        curtailed_mw = values_of(model.curtailed_mw[t], priced.x)
        curtailed.append({auction.contracts[slot].name for slot in np.flatnonzero(curtailed_mw)})
        pairs = zip(auction.contracts, (deliverable.mw - curtailed_mw).tolist(), strict=True)
        shares.append({contract.name: mw / contract.mw for contract, mw in pairs})
        is_split = auction.contracts and day.area[t].any()
        areas.append(TradingAreas(day.area[t], deliverable.area_shares) if is_split else None)
    reserve_mw = _rounded(model.reserves.awards_mw(priced.x)).swapaxes(0, 1)[own]
    reserve_mw = np.pad(reserve_mw, [(0, 0), (0, 0), (0, len(stores.bus))])
    shortfall_mw = table(model.reserves.shortfall_mw.T).sum(axis=2).round(6)
    no_limit = np.full(stored_mw.shape, np.inf)
    on, start, stop = (whole_shares(priced.x[c[own]]) for c in (units.on, units.start, units.stop))
    return Schedule(
        share_on=np.hstack([on if day.is_relaxed else on.round(), np.ones(stored_mw.shape)]),
        cycled=np.hstack([np.minimum(start, stop), np.zeros(stored_mw.shape)]),
        startup_cost=day.startup_cost[own],
        startup_factor=day.startup_factor[own],
        p_mw=np.hstack([set_point_mw - table(units.surplus_mw), stored_mw]),
        set_point_mw=np.hstack([set_point_mw, stored_mw]),
        next_mw=np.hstack([table(shifted(units.p_mw, -1)), stored_mw]),
        capacity_mw=np.hstack([day.offered_mw[1, own], no_limit]),
        stops_from_mw=np.hstack([units.stops_from_mw[own], no_limit]),
        load_mw=fixed_mw - dropped_mw + responsive_mw,
        responsive_mw=responsive_mw,
        shed_mw=np.maximum(dropped_mw, 0.0),
        surplus_mw=table(units.surplus_mw).sum(axis=1) - np.minimum(dropped_mw, 0.0).sum(axis=1),
        overload_mw=_rounded(model.network.overload_mw(priced.x)[own]),
        dc_line_mw=table(model.dc_line_mw),
        price=paid.price[own],
        price_is_unique=paid.is_unique[own],
        lmp=priced.price[own],
        reserve_lmp=priced.reserve_price.T[own],
        contracts=[auction.contracts for auction in day.auctions[own]],
        contract_share=shares,
        curtailed_contracts=curtailed,
        areas=areas,
        reserve_need_mw=day.reserve_need_mw.T[own],
        reserve=list(map(ReserveAwards, reserve_mw, paid.reserve_price.T, shortfall_mw)),
        shortage=day.shortage[own],
        opportunity_costs=opportunity_costs(model, priced),
        opening_stores=opening_stores(model, priced),
        gap=gap,
        own_limits=list(map(tuple, model.own_limits)),
        lost_opportunity_cost=np.append(lost_opportunity_cost, np.full(len(stores.bus), np.nan)),
        basis=basis,
    )


def _rounded(mw: Floats) -> Floats:
    return np.where(np.abs(mw) > SIMPLEX_ROUNDING_MW, mw, 0.0)
