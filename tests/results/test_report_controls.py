"""The map, the tables and the downloads, as a user works them in Chromium and in Firefox."""

import csv
import io
import struct

import numpy as np
import pandas as pd
import pytest

from market_sim.report.pages import page_of
from market_sim.report.parts import Table, chart
from market_sim.report.plots import Lines
from market_sim.report.web.writing import write_report
from tests.results.browsers import chromium_page, firefox_page, until
from tests.results.reported import FORMULA, SCRIPT, outage_run

MAP, FUELS, MANY = (f".card:has(#{name})" for name in ("network", "fuels", "many"))
TABLE, STATEMENT = "#section-2 + .cards .card", "#section-3 + .cards .card"
ROWS = [[f"unit {n}", f"{1000 * n - 5000:,}"] for n in range(600)]
ROWS += [[FORMULA, "-"], [f'{SCRIPT}, "x"', "0.5"]]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A page with only the parts that are tried, so that it draws quickly."""
    whole = page_of(outage_run())
    charts = {own.name: own for own in whole.charts()}
    many = pd.DataFrame(np.outer([1, 2], np.arange(1, 31)) * 92_345.13).add_prefix("Series ")
    sections = {
        "Charts": [charts["network"], charts["fuels"], chart("many", "M", Lines(many, "x", "$"))],
        "Table": [Table("Some units", ["Unit", "Profit, $"], ROWS)],
        "Agents": whole.sections["Agents"][1:],
    }
    path = tmp_path_factory.mktemp("page") / "report.html"
    return write_report(whole._replace(sections=sections), path).as_uri()


@pytest.mark.parametrize("browser_page", [chromium_page, firefox_page], ids=["chromium", "firefox"])
def test_the_controls_work(browser_page, address, tmp_path):
    """One test for each browser, so that parallel workers don't each start it."""
    with browser_page(tmp_path) as page:
        page.open(f"{address}#round-2")
        until(lambda: page.value("document.body?.dataset.drawn"))
        the_map_follows_links_and_its_slider(page)
        hovering_names_each_fuel_with_its_unit(page)
        a_table_is_sorted_searched_and_saved_whole(page)
        the_charts_follow_the_chosen_statement(page)
        a_picture_has_its_whole_legend(page)


def texts(page, selector):
    return page.value(f"[...document.querySelectorAll({selector!r})].map(own => own.textContent)")


def drawn(page, name):
    """How many points the map's trace of this name has."""
    return page.value(
        f"document.getElementById('network').data.find(t => t.name === {name!r}).x.length"
    )


def saved_rows(page, selector, name):
    return list(csv.reader(io.StringIO(page.download(selector, name).decode())))


def saved_picture(page, card, name):
    """The texts in the picture that the button saves, and its height in the PNG file."""
    page.value("""(() => {
        const save = Plotly.downloadImage;
        window.pictureTexts = null;
        Plotly.downloadImage = async (figure, options) => {
            Plotly.downloadImage = save;
            const address = await Plotly.toImage(figure, {...options, format: "svg"});
            const svg = decodeURIComponent(address.slice(address.indexOf(",") + 1));
            const picture = new DOMParser().parseFromString(svg, "image/svg+xml");
            window.pictureTexts = [...picture.querySelectorAll("text")].map(own => own.textContent);
            window.legendScrolls = +picture.querySelector(".scrollbar").getAttribute("height");
            return save(figure, options);
        };
    })()""")
    png = page.download(f"{card} .buttons button:last-child", name)
    assert png.startswith(b"\x89PNG")
    assert page.value("window.legendScrolls") == 0
    return page.value("window.pictureTexts"), struct.unpack(">I", png[20:24])[0]


def the_map_follows_links_and_its_slider(page):
    (note,) = texts(page, f"{MAP} .note")
    assert "On outage: branch 2 (Town-Spur). Cut off: bus Spur." in note
    assert "from 10.00 $/MWh at bus Hill to 30.00 at bus Town" in note
    assert drawn(page, "On outage") > 0
    assert drawn(page, "Cut off, no price") == 1

    page.press_home(f"{MAP} input")
    until(lambda: drawn(page, "On outage") == 0)
    assert texts(page, f"{MAP} output") == ["Round 0"]
    assert texts(page, f"{MAP} .note")[0].startswith("The price is 10.00 $/MWh throughout. No net")
    assert drawn(page, "Congested") == drawn(page, "Cut off, no price") == 0

    dearest = "#findings li:nth-child(2) a"
    page.click(dearest)
    until(lambda: drawn(page, "Congested"))
    (title,) = texts(page, f"{MAP} output")
    assert [title.lower()] == texts(page, dearest)
    words, _ = saved_picture(page, MAP, "network.png")
    assert f"Real price by bus, in one round: {title}" in words
    assert any("Prices run from 10.00" in text for text in words)
    rows = saved_rows(page, f"{MAP} .buttons button", "network.csv")
    assert rows[0] == ["bus", *(f"Round {n}, $/MWh" for n in range(4))]
    assert [cell and round(float(cell), 3) for cell in rows[3][1:]] == [10, 30, "", 30]


def hovering_names_each_fuel_with_its_unit(page):
    x, y = page.value("""(() => {
        const area = document.querySelector("#fuels .nsewdrag");
        area.scrollIntoView({block: "center"});
        const box = area.getBoundingClientRect();
        return [box.left + box.width / 3, box.top + box.height / 3];
    })()""")
    page.point_at(x, y)
    shown = until(lambda: texts(page, "#fuels .hoverlayer .legendtext"))
    assert sorted(shown) == ["Coal: 70.00 MW", "Demand served: 100.00 MW", "Gas: 30.00 MW"]
    assert "4,000,000" in texts(page, "#many .ytick")


def a_table_is_sorted_searched_and_saved_whole(page):
    rows = saved_rows(page, f"{TABLE} .save", "some-units.csv")
    assert len(texts(page, f"{TABLE} tbody tr")) < len(ROWS) == len(rows) - 1
    assert rows[:2] == [["Unit", "Profit, $"], ["unit 0", "-5000"]]
    assert rows[-2:] == [[f"'{FORMULA}", ""], [f'{SCRIPT}, "x"', "0.5"]]

    figures = f"{TABLE} td:last-child"
    page.click(f"{TABLE} th:last-child button")
    assert texts(page, figures)[4:8] == ["-1,000", "0", "0.5", "1,000"]
    page.click(f"{TABLE} th:last-child button")
    assert texts(page, figures)[0] == "594,000"
    page.click(f"{TABLE} .more")
    page.click(f"{TABLE} .more")
    assert texts(page, figures)[-2:] == ["-5,000", "-"]

    page.type(f"{TABLE} input", "UNIT 599")
    assert texts(page, f"{TABLE} td") == ["unit 599", "594,000"]
    page.type(f"{TABLE} input", "img")
    assert texts(page, f"{TABLE} td")[0].startswith(SCRIPT)
    assert texts(page, "main img") == []


def the_charts_follow_the_chosen_statement(page):
    place = texts(page, f"{STATEMENT} option").index("disco-Town")
    page.choose(f"{STATEMENT} select", place)
    until(lambda: texts(page, ".card:has(#agent_power) h3") == ["Power: disco-Town"])
    assert set(texts(page, f"{STATEMENT} td:first-child")) == {"disco-Town"}
    rows = saved_rows(page, ".card:has(#agent_power) .buttons button", "agent_power-disco-town.csv")
    assert [round(float(row[1]), 3) for row in rows[1:]] == [40, 100, 100, 100]


def a_picture_has_its_whole_legend(page):
    words, height = saved_picture(page, MANY, "many.png")
    assert {f"Series {n}" for n in range(30)} <= set(words)
    assert height > 2 * 30 * 19
