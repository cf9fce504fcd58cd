"""What a run's capacity market bought, and at what price."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, GREY, Style
from market_sim.report.parts import MOST_SERIES, Part, Table, chart
from market_sim.report.plots import Bars, Lines
from market_sim.report.run.facts import Run
from market_sim.wording import number

_STYLES = {"Installed": Style(GREY), "Derated": Style(BLUE)}


def _auctions(run: Run) -> pd.DataFrame:
    if run.results.manifest["scenario"].get("capacity_market") is None:
        return pd.DataFrame()
    return run.results.table("capacity_auction")


def findings(run: Run) -> Iterator[str]:
    if (auctions := _auctions(run)).empty:
        return
    last = auctions[auctions["round"] == auctions["round"].max()]
    prices = dict.fromkeys(number(last["price"].agg(end), 0) for end in ("min", "max"))
    which = "The capacity auction" if len(last) == len(auctions) else "The last capacity auction"
    yield (
        f"{which} bought {number(last['derated_mw'].sum(), 0)} MW against a requirement of"
        f" {number(last['requirement_mw'].sum(), 0)} MW, at {' to '.join(prices)} $/MW-year."
    )


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Capacity market": [*_parts(run)]}


def _parts(run: Run) -> Iterator[Part]:
    if (auctions := _auctions(run)).empty:
        return
    when = ["year"] if "year" in auctions and auctions["year"].nunique() > 1 else []
    if when:
        prices = auctions.pivot(index="year", columns="zone", values="price").iloc[:, :MOST_SERIES]
        yield chart(
            "capacity_auction_price", "Capacity price", Lines(prices, "Year", "$/MW-year", "marked")
        )
    awards = run.results.table("capacity_awards")
    awards = awards[awards["round"] == auctions["round"].max()]
    if len(awards):
        by_owner = awards.groupby("agent")[["capacity_mw", "derated_mw"]].sum()
        shown = by_owner.nlargest(MOST_SERIES, "derated_mw").rename(index=run.name_of)
        plot = Bars(shown.set_axis([*_STYLES], axis=1), "Owner", "MW", styles=_STYLES)
        note = f"The {len(shown)} largest of {len(by_owner):,}." * (len(shown) < len(by_owner))
        yield chart("capacity_awards", "Capacity in the last auction", plot, note)
    figures = {
        "peak_mw": "Peak, MW",
        "requirement_mw": "Requirement, MW",
        "derated_mw": "Derated capacity, MW",
        "import_mw": "Imports, MW",
        "price": "Price, $/MW-year",
    }
    rows = [
        [*(row[key] for key in (*when, "zone")), *(number(row[key], 0) for key in figures)]
        for row in auctions.to_dict("records")
    ]
    headers = [*map(str.capitalize, when), "Zone", *figures.values()]
    yield Table("Capacity auctions", headers, rows, len(when) + 1, is_wide=True)
