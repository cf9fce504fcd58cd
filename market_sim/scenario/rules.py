"""The scenario's `rules`."""

from pydantic import Field

from market_sim.parameters import ClassChoice
from market_sim.settings import InputPath


class RuleChoice(ClassChoice):
    """A [plug-in](how-to/own-rules.md): a payment rule, an offer rule, a stage or a participant.
    Further keys are its parameters."""

    kind: str
    """The name of a class in `file`, or of an installed package's entry point."""
    file: InputPath | None = None
    """A Python file. Its code is run."""
    name: str | None = Field(None, pattern=r"^[A-Za-z][A-Za-z0-9_]*$", max_length=60)
    """In errors, metrics and accounts. By default `kind` in snake case."""
    truthful: bool = False
    """A participant then offers at cost and trades nothing virtual, as in the truthful twin."""
