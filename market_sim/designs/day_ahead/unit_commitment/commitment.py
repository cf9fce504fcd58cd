"""Committing a day's units, and pricing the day with that commitment fixed."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import shifted, values_of
from market_sim.designs.day_ahead.unit_commitment.day import Day, Schedule
from market_sim.designs.day_ahead.unit_commitment.gap import relative_gap
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.multipliers import (
    opening_stores,
    opportunity_costs,
)
from market_sim.designs.day_ahead.unit_commitment.pricing import PricedDay, price_day
from market_sim.designs.day_ahead.unit_commitment.search import Search
from market_sim.designs.day_ahead.unit_commitment.solver import Solved
from market_sim.errors import NoSolutionError
from market_sim.long_solves import SolveWatch
from market_sim.market.offers import OFFLINE
from market_sim.market.outcome import TradingAreas
from market_sim.market.production_cost import OfferTable
from market_sim.market.reserves import ReserveAwards, ShortageCurves

_NEGLIGIBLE_MW = 1e-6
_WHOLE = 1e-9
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


def searched(day: Day, watch: SolveWatch) -> tuple[DayModel, Solved]:
    """The day's program, and the commitment that is found for it."""
    model = DayModel(day)
    if day.settings.constraints or any(a.own_limits for a in day.auctions):
        from market_sim.designs.day_ahead.unit_commitment.own_constraints import add_own_constraints

        add_own_constraints(model)
    found = Search(model, watch).run()
    if model.stores.charge_while_discharging(found.x):
        model.stores.forbid_charging_while_discharging()
        found = Search(model, watch).run()
    return model, found


def _commit(day: Day) -> Schedule:
    with closing(SolveWatch(f"the commitment from round {day.first_round}")) as watch:
        model, found = searched(day, watch)
        gap = relative_gap(model, found)
        _fix_decisions(model, found.x)
        watch.detail = "pricing"
        _fix_curtailment(model, found.x, _CURTAILMENT_MARGIN_MW)
        try:
            priced = price_day(model, found.x, watch)
        except NoSolutionError:
            # Where every output is fixed, nothing can make up for the margin.
            _fix_curtailment(model, found.x, 0.0)
            priced = price_day(model, found.x, watch)
    return _schedule(model, priced, gap)


def _fix_decisions(model: DayModel, x: Floats) -> None:
    """Leave only the dispatch free."""
    program, units = model.program, model.units
    # A unit that is partly on stays free. Fixed, it would be just enough, and look like scarcity.
    is_partly_on = (np.abs(x - x.round()) > _WHOLE)[units.on].any(axis=0)
    is_decided = program.is_integer[units.on] | ~is_partly_on
    decided = [columns[is_decided] for columns in (units.on, units.start, units.stop)]
    for columns in (np.flatnonzero(program.is_integer), *decided):
        program.fix(columns, x[columns].round())


def _fix_curtailment(model: DayModel, x: Floats, margin_mw: float) -> None:
    for curtailed in model.curtailed_mw:
        mw = values_of(curtailed, x)
        with_margin = np.minimum(mw + margin_mw, model.program.upper[curtailed])
        model.program.fix(curtailed, np.where(mw > _NEGLIGIBLE_MW, with_margin, 0.0))


def _schedule(model: DayModel, priced: PricedDay, gap: float) -> Schedule:
    """The day's own rounds. What lies beyond them is decided again the next day."""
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
    return Schedule(
        is_on=np.hstack([table(units.on) > 0.5, np.ones(stored_mw.shape, bool)]),
        startup_cost=day.startup_cost[own],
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
        price=priced.price[own],
        price_is_unique=priced.is_unique[own],
        contracts=[auction.contracts for auction in day.auctions[own]],
        contract_share=shares,
        curtailed_contracts=curtailed,
        areas=areas,
        reserve_need_mw=day.reserve_need_mw.T[own],
        reserve=list(map(ReserveAwards, reserve_mw, priced.reserve_price.T, shortfall_mw)),
        shortage=day.shortage[own],
        opportunity_costs=opportunity_costs(model, priced),
        opening_stores=opening_stores(model, priced),
        gap=gap,
        own_limits=list(map(tuple, model.own_limits)),
    )


def _rounded(mw: Floats) -> Floats:
    return np.where(np.abs(mw) > _NEGLIGIBLE_MW, mw, 0.0)
