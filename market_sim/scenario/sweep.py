"""The scenario's `sweep` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from market_sim.errors import nearest_hint
from market_sim.inputs.limits import MAX_SWEEP_RUNS
from market_sim.settings import Settings

Correlation = Annotated[float, Field(ge=-1, le=1)]


class Distribution(Settings):
    """A random input. Its other keys are the distribution's parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    distribution: str
    """`uniform` (low, high), `normal` (mean, std), `triangular` (low, mode, high), or any
    name in scipy.stats with scipy's own parameters."""
    correlation: Correlation | None = None
    """Between the inputs that one key with `*` stands for."""

    def frozen(self) -> Any:
        """The scipy distribution. Raises ValueError with the cause."""
        from scipy import stats

        name, given = self.distribution, dict(self.model_extra or {})
        match name, sorted(given):
            case "uniform", ["high", "low"]:
                given = {"loc": given["low"], "scale": given["high"] - given["low"]}
            case "normal", ["mean", "std"]:
                given = {"loc": given["mean"], "scale": given["std"]}
            case "triangular", ["high", "low", "mode"] if width := given["high"] - given["low"]:
                given = {
                    "c": (given["mode"] - given["low"]) / width,
                    "loc": given["low"],
                    "scale": width,
                }
        kinds = stats.rv_continuous | stats.rv_discrete
        family = getattr(stats, {"normal": "norm", "triangular": "triang"}.get(name, name), None)
        if not isinstance(family, kinds):
            names = [key for key, value in vars(stats).items() if isinstance(value, kinds)]
            hint = nearest_hint(name, ["normal", "triangular", *names])
            raise ValueError(f"there is no distribution '{name}'.{hint}")
        try:
            frozen = family(**given)
        except TypeError:
            usual = {"uniform": "low, high", "normal": "mean, std", "triangular": "low, mode, high"}
            keys = usual.get(name) or ", ".join(filter(None, [family.shapes, "loc, scale"]))
            raise ValueError(f"{name} takes {keys}") from None
        if not frozen.support()[0] <= frozen.support()[1]:
            raise ValueError(f"these parameters give no {name} distribution")
        return frozen

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        self.frozen()
        return self


Variation = Annotated[
    Annotated[tuple[Any, ...], Field(min_length=1), Tag("(grid)")]
    | Annotated[Distribution, Tag("(random)")],
    Discriminator(lambda value: "(grid)" if isinstance(value, list | tuple) else "(random)"),
]


Replicates = Annotated[
    Annotated[Literal["auto"], Tag("(word)")]
    | Annotated[int, Field(ge=1, le=MAX_SWEEP_RUNS), Tag("(number)")],
    Discriminator(lambda value: "(word)" if value == "auto" else "(number)"),
]


class SweepSettings(Settings):
    """For `sweep`. There is a run for each sample, replicate and point of the grid."""

    vary: dict[str, Variation] = Field(default_factory=dict)
    """By dotted key: a list of values for the grid, or a distribution. `gencos.*.` stands for
    each GENCO, and `discos.*.` for each DISCO."""
    samples: int | None = Field(None, ge=1, le=MAX_SWEEP_RUNS)
    """Draws of the random inputs. By default 100 if there are any, else 1."""
    method: Literal["random", "latin-hypercube", "sobol"] = "random"
    """How the draws are spread."""
    replicates: Replicates = 1
    """Runs with the same inputs and other seeds. `auto` plays as many as the intervals need."""
    correlation: Correlation | tuple[tuple[Correlation, ...], ...] = 0.0
    """Between every two random inputs, or a matrix in their order (a Gaussian copula)."""
    keep: Literal["tables", "summaries"] = "tables"
    """Every run's tables, or only its metrics, mean prices, profits, decisions and charges."""
    confidence: float = Field(0.95, gt=0, lt=1)
    """The level of the confidence intervals."""
    truthful: bool = False
    """Play each run's truthful twin in its place. `compare --truthful` sets this for its base."""
