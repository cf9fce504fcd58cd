"""The command, as a user meets it."""

import csv
import json
import subprocess
import sys

import openpyxl
import pytest

import market_sim

FORMULA = "=HYPERLINK(1)"


def test_the_demo_ends_with_a_summary(cli):
    status, printed, progress = cli("run", "demo")
    results = market_sim.load("results/demo")
    assert (status, "168 of 168" in progress) == (0, True)
    for words in (
        "Mean price",
        "Who earned what",
        "The Transco's income",
        "results/demo",
        f"{results.metrics['mean_price']:.3f}",
    ):
        assert words in printed
    assert 0 < results.metrics["congested_rounds"] < 168
    assert {"inputs", "seed", "versions", "scenario", "format_version"} <= results.manifest.keys()


def test_a_result_folder_is_never_overwritten_unasked(cli, write, tmp_path):
    assert cli("run", "garver", "--out", "out")[0] == 0
    status, _, errors = cli("run", "ames", "--out", "out")
    assert (status, "already holds results" in errors, len(market_sim.load("out").rounds)) == (
        2,
        True,
        1,
    )
    assert cli("run", "ames", "--out", "out", "--overwrite")[0] == 0
    assert len(market_sim.load("out").rounds) == 24
    write("mine/notes.txt", "keep")
    assert cli("run", "garver", "--out", "mine", "--overwrite")[0] == 2
    for _ in range(2):
        cli("run", "garver", "--set", "name=../x")
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == ["___x", "___x.2"]


def test_clear_prints_json(cli):
    status, printed, _ = cli("clear", "ieee14", "--json", "--model", "dc")
    answer = json.loads(printed)
    assert (status, answer["status"], answer["cost"]) == (
        0,
        "optimal",
        pytest.approx(7642.59, abs=0.01),
    )
    assert answer["buses"][0]["price_q"] is None


def test_clear_without_a_solution_exits_3(cli, two_buses, write):
    write("two/buses.csv", "bus,load_mw\n1,0\n2,150\n")
    status, _, errors = cli("clear", two_buses, "--model", "dc")
    assert (status, "10 MW of load can't be served" in errors) == (3, True)


def test_check_lists_all_problems_at_once(cli, write):
    write("g/buses.csv", "bus,load_mw\n1,0\n2,100\n3,5\n")
    write("g/branches.csv", "from_bus,to_bus,x_pu\n1,2,0\n1,9,0.1\n")
    write("g/generators.csv", "bus,p_min_mw,p_max_mw,cost_quadratic\n1,300,200,1\n1,0,200,-1\n")
    scenario = (
        "network: g\nsed: 1\ncontracts:\n- {name: T, sellers: [{bus: 1, mw:"
        " 5}], buyers: [{bus: 77, mw: 6}]}\n"
    )
    status, _, errors = cli("check", write("s.yaml", scenario))
    assert status == 2
    for words in (
        "'seed'",
        "no bus 9",
        "no bus 77",
        "unbalanced",
        "is above p_max_mw",
        "zero impedance",
        "not convex",
        "no supply",
    ):
        assert words in errors


def test_init_gives_a_study_folder_that_runs(cli):
    assert cli("init", "study")[0] == 0
    assert cli("check", "study/scenarios/own-strategies.yaml")[0] == 0
    assert cli("init", "study")[0] == 2
    assert all(name in cli("list")[1] for name in ("demo", "ieee30", "roth-erev"))


def test_exports_hold_the_tables_and_names_stay_text(cli, write, two_buses, tmp_path):
    cli(
        "run",
        write("s.yaml", {"network": two_buses, "gencos": {FORMULA: {"generators": [1]}}}),
        "--out",
        "out",
    )
    assert [
        cli("export", "out", "--format", kind)[0] for kind in ("csv", "xlsx", "csv", "pdf")
    ] == [0, 0, 2, 2]
    with (tmp_path / "out/export/dispatch.csv").open() as file:
        row = next(csv.DictReader(file))
    assert (row["agent"], float(row["p_mw"])) == (
        f"'{FORMULA}",
        market_sim.load("out").dispatch["p_mw"][0],
    )
    cell = openpyxl.load_workbook(tmp_path / "out/export/results.xlsx")["dispatch"]["C2"]
    assert (cell.value, cell.data_type) == (FORMULA, "s")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "dmeo"], "Did you mean 'demo'"),
        (["run", "demo", "--set", "rounds"], "KEY=VALUE"),
        (["run", "demo", "--variant", "x"], "no variant"),
        (["clear", "pglib:case14"], "case14_ieee"),
        (["clear", "ieee14", "--solver", "gaa"], "Did you mean 'ga'"),
        (["report", "nowhere"], "no such folder"),
        (["reproduce", "garvr"], "Did you mean 'garver'"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, words):
    status, printed, errors = cli(*arguments)
    assert (status, printed, words in errors) == (2, "", True)


def test_results_of_a_later_format_are_refused(cli, write):
    write("out/manifest.json", {"format_version": 99})
    assert "has format 99" in cli("report", "out")[2]


def test_help_loads_no_solver():
    code = (
        "import sys, market_sim.cli.main; print({'numpy', 'casadi',"
        " 'pandas', 'mesa'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
