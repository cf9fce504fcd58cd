"""The units and time zones that the lines above a table's header state."""

import re

from market_sim.scenario.profiles.sheet import Sheet

# Not the energy in a price, as in EUR/MWh.
_UNIT = r"(?i:[kmg]wh?)\b(?!/)"
_ZONE = (
    r"(?:[A-Z][a-z]+(?:/[A-Za-z_-]+)+|(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?"
    r"|[A-Z]{2,3}T(?:/[A-Z]{2,3}T)?)\b"
)
_IS_IN = r"""["']? ?(?:(?:is |are )?in |[:=(\[]) ?["']?"""
_UNIT_OF_ALL = rf"(?i:\b(?:units?|einheit)[:=, ]+|\bin |[(\[])({_UNIT})"
_ZONE_OF_ALL = (
    r"(?i:\b(?:time ?_?zone|zeitzone|tz|times?|(?:time ?)?stamps?|dates?|hours?)"
    rf"""["':=,( ]+(?:(?:are|is|given|shown|in) )*)({_ZONE})"""
)
_ABOUT_THE_PLANT = re.compile(r"capacity(?! factor)|installed|rated|nameplate", re.IGNORECASE)
_ABOUT_THE_FILE = re.compile(r"generated|created|updated|exported|issued|download", re.IGNORECASE)


def stated_unit(sheet: Sheet, column: int) -> str | None:
    """From `electricity in kW`, `Units: kW` or a title such as `Output (kW)`. In lower case."""
    unit = _stated(sheet, column, _UNIT, _UNIT_OF_ALL, _ABOUT_THE_PLANT)
    return unit and unit.lower()


def stated_zone(sheet: Sheet, column: int) -> str | None:
    """From `time in UTC`, `Time zone: CET` or `All times are UTC+1`, as it is written."""
    return _stated(sheet, column, _ZONE, _ZONE_OF_ALL, _ABOUT_THE_FILE)


def _stated(
    sheet: Sheet, column: int, value: str, of_all: str, other_subject: re.Pattern[str]
) -> str | None:
    """What is said of this column by name, or else the one thing that is said of all columns."""
    clauses = [clause for line in sheet.preamble for clause in re.split(r"[;|]|\. ", line)]
    if not clauses:
        return None

    def said_of(name: str) -> re.Pattern[str]:
        return re.compile(rf"(?i:(?<!\w)(?<!local ){re.escape(name)}{_IS_IN})({value})")

    def found(pattern: re.Pattern[str], texts: list[str]) -> list[str]:
        return [
            match[1]
            for text in texts
            for match in pattern.finditer(text)
            if not other_subject.search(text[: match.start()].rpartition(",")[2])
        ]

    name = sheet.names[column]
    if name and (own := found(said_of(name), clauses)):
        return own[0]
    text = "\n".join(clauses).casefold()
    for other in sheet.names:
        if other and other.casefold() in text:
            clauses = [said_of(other).sub("", clause) for clause in clauses]
    general = set(found(re.compile(of_all), clauses))
    return general.pop() if len(general) == 1 else None
