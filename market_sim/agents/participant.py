"""Agents in a role of the user's own."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from market_sim.agents.genco import Genco
from market_sim.agents.messages import GencoView
from market_sim.agents.strategies.base import GencoStrategy
from market_sim.components.output import Output
from market_sim.market.assets import Asset
from market_sim.market.offers import OFFLINE, Offer
from market_sim.market.records import Rows


class Participant(GencoStrategy, Output):
    """An agent with a role, an account and assets of its own. List it under `rules`.

    It offers its assets and learns as a GENCO's strategy does, and can have its own tables,
    metrics and charts. In the truthful twin it offers at cost, and trades nothing virtual.

    Examples:
        >>> class Importer(market_sim.Participant):
        ...     role = "importer"
        ...
        ...     def assets(self):
        ...         cost = market_sim.Curve(linear=25.0)
        ...         yield market_sim.Asset("cable", "plant", 2, 0, 50, {"cost": cost})
        >>> results = market_sim.run({"network": "ieee14", "rules": [Importer]})
        >>> results.metrics["importer_profit"] > 0
        True
    """

    role: ClassVar[str] = "participant"
    """As the table `agents` shows it."""
    is_truthful = False
    ATTACHED = GencoStrategy.ATTACHED | Output.ATTACHED | {"is_truthful"}

    def assets(self) -> Iterable[Asset]:
        """What it brings to the market. Called before `start`."""
        return ()


class ParticipantAgent(Genco):
    STATE = (*Genco.STATE, "_output")

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.role = self.strategy.role  # type: ignore[misc]
        self._output: dict[int, tuple[list[tuple[str, Rows]], dict[str, float]]] = {}

    def offer(self, view: GencoView, method: str = "offer") -> Sequence[Offer]:
        if not self.strategy.is_truthful:
            return super().offer(view, method)
        own = [OFFLINE if unit.number - 1 in self.virtual else unit.truthful for unit in view.units]
        return own if method == "offer" else []

    def ask(self, round: int, method: str, *arguments: Any) -> Any:
        """What it writes belongs to the round that it was asked about."""
        self.strategy.clear_output()
        answer = super().ask(round, method, *arguments)
        rows, figures = self.strategy.take_output()
        written, measured = self._output.setdefault(round, ([], {}))
        written += rows
        measured |= figures
        return answer

    def output_of(self, round: int) -> tuple[list[tuple[str, Rows]], dict[str, float]]:
        return self._output.pop(round, ([], {}))
