"""The ladder of remedies for a round that can't clear as it was asked.

1. Dispatch with the contracts as they are. Load is shed, and output spilled, at their prices.
2. Curtail the least of the contracts that spares as much of that as can be spared.
3. Curtail further where that costs less than the load that is still shed for its price.

The round takes the first rung that leaves nothing to spare.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from market_sim.clearing.preparation.round_data import RoundData
from market_sim.clearing.readout import notes
from market_sim.clearing.readout.outcome import failed_outcome
from market_sim.clearing.slack_search import TRACE_MW, Slack, SlackSearch
from market_sim.market.outcome import Outcome
from market_sim.state import Stateful

# At exactly the least curtailment the dispatch has no freedom left, and so no unique prices.
_CURTAILMENT_MARGIN_MW = 1e-3
_NOTHING_TO_SPARE_MW = 0.01

Dispatch: TypeAlias = Callable[[RoundData, Slack | None], Outcome]
"""Clears a round. The solution that found the slack, if any, is a start for the solver."""


class _Rung(NamedTuple):
    data: RoundData
    outcome: Outcome | None
    """None where the dispatch was not worth trying."""
    cause: str = ""
    """Of the first curtailment."""

    @property
    def is_cleared(self) -> bool:
        return self.outcome is not None and self.outcome.status != "failed"


class Remedies(Stateful):
    STATE = ("_was_curtailing",)

    def __init__(self, search: SlackSearch, dispatch: Dispatch) -> None:
        self._search, self._dispatch = search, dispatch
        self._was_curtailing = False

    def clear(self, data: RoundData) -> Outcome:
        # Proving that contracts don't fit takes long, so after such a round that is asked first.
        is_hopeless = self._was_curtailing and self.must_curtail(data)
        rung = _Rung(data, None if is_hopeless else self._dispatch(data, None))
        self._was_curtailing = False
        if rung.outcome and rung.is_cleared and not _curtailing_may_help(data, rung.outcome):
            return rung.outcome

        least = self._search.least(data)
        self._was_curtailing = least.needs("curtailed")
        rung = self._after(rung, least)
        if least.solution.is_solved and _has_more_to_spare(rung, least):
            at_prices = self._search.at_prices(rung.data, data.penalties.with_curtailment())
            rung = self._after(rung, at_prices)

        assert rung.outcome is not None
        if not (rung.is_cleared and rung.data.is_curtailed):
            return rung.outcome
        curtailed_mw = data.contracts.mw.sum() - rung.data.contracts.mw.sum()
        return rung.outcome.noting(notes.curtailment(curtailed_mw, rung.cause))

    def must_curtail(self, data: RoundData) -> bool:
        """Whether there is no use in trying the contracts as they are.

        After an earlier stage there is, since that stage may have chosen to shed.
        """
        can_curtail = not data.auction.earlier and data.contracts.mw.any()
        return bool(can_curtail) and self._search.least(data).needs("curtailed")

    def _after(self, rung: _Rung, slack: Slack) -> _Rung:
        """The next rung: the dispatch once the contracts are curtailed as `slack` has them."""
        data, _, cause = rung
        if not slack.solution.is_solved:
            failed = failed_outcome(data, slack.solution, notes.hopeless(*slack))
            return rung if rung.is_cleared else _Rung(data, failed)
        curtailed_mw = slack.mw("curtailed")
        if rung.is_cleared or slack.needs("curtailed"):
            curtailed_mw[curtailed_mw <= TRACE_MW] = 0.0
        if curtailed_mw.any():
            cause = cause or notes.blocking_limits(*slack)
            data = data.curtailed(curtailed_mw + _CURTAILMENT_MARGIN_MW * (curtailed_mw > 0))
        elif rung.is_cleared:
            return rung
        return _Rung(data, self._dispatch(data, slack), cause)


def _curtailing_may_help(data: RoundData, outcome: Outcome) -> bool:
    if not (len(data.contracts.mw) and data.contracts.mw.any() and relieved_mw(outcome)):
        return False
    # An earlier stage with the same dispatch has weighed the contracts against later rounds.
    earlier = data.auction.earlier
    return not (
        earlier and np.allclose(outcome.p_mw, earlier.p_mw, rtol=0, atol=_CURTAILMENT_MARGIN_MW)
    )


def _has_more_to_spare(rung: _Rung, least: Slack) -> bool:
    if not rung.data.contracts.mw.any():
        return False
    unavoidable_mw = sum(least.mw(kind).sum() for kind in ("dropped", "surplus", "overload"))
    if rung.outcome is None or not rung.is_cleared:
        return True
    return bool(relieved_mw(rung.outcome) > unavoidable_mw + _NOTHING_TO_SPARE_MW)


def relieved_mw(outcome: Outcome) -> float:
    """What is shed, spilled and overloaded where there is supply. Missing in a failed round."""
    shed_mw = float(outcome.shed_mw @ ~np.isnan(outcome.price_p))
    return shed_mw + outcome.surplus_mw + outcome.overload_mw
