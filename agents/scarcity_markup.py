"""A GENCO that asks more after a congested round."""

from collections.abc import Sequence

from market_sim import GencoStrategy, GencoView, Offer


class ScarcityMarkup(GencoStrategy):
    markup: float = 0.3
    loading: float = 0.99
    """The share of a branch's rating that counts as congested."""

    def offer(self, view: GencoView) -> Sequence[Offer]:
        is_tight = view.last is not None and (view.last.loading >= self.loading).any()
        markup = self.markup if is_tight else 0.0
        self.record("markup", markup)
        return [unit.truthful.marked_up(markup) for unit in view.units]
