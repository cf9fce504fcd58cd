"""How a scenario names a table of series."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from market_sim.inputs.clocks import zone_named
from market_sim.settings import InputPath, Name, Settings


def _known_zone(name: str) -> str:
    """One spelling for each offset from UTC."""
    return str(zone_named(name))


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


TimeZone = Annotated[str, Field(min_length=1), AfterValidator(_known_zone)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed), Field(min_length=1)]


class SeriesFile(Settings):
    """A table of series, and how to read it."""

    file: InputPath
    """A CSV file or a workbook."""
    unit: Literal["factor", "kw", "mw", "gw", "kwh", "mwh", "gwh"] | None = None
    """A unit of energy is for each step. By default the file's own unit, or else `factor`."""
    by: Literal["system", "zone", "bus", "disco", "generator", "fuel"] | None = None
    """What the series are named for. By default their names tell."""
    columns: Names | dict[Name, Names] | None = None
    """The columns or series to read: a list, or a mapping from each to what it drives."""
    values: Name | None = None
    """Where the series are named in rows: the column that has their values."""
    sheet: Name | None = None
    """The workbook's sheet."""
    where: dict[Name, Name] = Field(default_factory=dict)
    """Read only the rows that have these values in these columns."""
    fill: Literal["previous", "linear", "zero"] | None = None
    """How gaps are filled. Without this they are refused."""
    repeat: bool = False
    """Whether a dated series starts again at its end, as an undated one does."""
    time_zone: TimeZone | None = None
    """The zone of those times that carry no offset. By default the one that the file names."""
    stamps: Literal["beginning", "ending"] | None = None
    """Whether a time names its step's beginning or its end. By default the file tells."""
    day_first: bool | None = None
    """Whether dates such as 01/02/2030 start with the day."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1,250 leave it in doubt."""

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value if isinstance(value, cls) else {"file": value}
        words = {key: value.get(key) for key in ("unit", "by")}
        return value | {key: word.lower() for key, word in words.items() if isinstance(word, str)}
