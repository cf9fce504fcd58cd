"""A user's linear constraints on one round."""

from typing import Literal, NamedTuple, TypeAlias

from market_sim.settings import InputPath, Settings

Quantity: TypeAlias = Literal["p_mw", "q_mvar", "flow_mw", "dc_line_mw"]


class RoundConstraints(Settings):
    """A function that adds linear Pyomo constraints to each round. Its file's code is run."""

    file: InputPath
    """A Python file."""
    function: str = "add_constraints"
    """Called with the model and the round."""


class OwnLimit(NamedTuple):
    """`lower` ≤ Σ coefficient × quantity ≤ `upper`."""

    name: str
    terms: tuple[tuple[Quantity, int], ...]
    """Each quantity, with the position of its generator, branch or DC line."""
    coefficients: tuple[float, ...]
    lower: float
    upper: float
    is_inherited: bool = False
    """It comes from an earlier stage, and lapses in a round that can't meet it."""

    def names_only(self, *quantities: Quantity) -> bool:
        return all(quantity in quantities for quantity, _ in self.terms)

    @property
    def is_of_real_power(self) -> bool:
        """Whether a DC model can hold it."""
        return self.names_only("p_mw", "flow_mw", "dc_line_mw")
