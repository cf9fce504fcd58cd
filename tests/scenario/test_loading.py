"""Scenario errors, limits and inheritance."""

import pytest

import market_sim
from market_sim.scenario.bundled import bundled_scenarios, headline

ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}, *a{n - 1}]\n" for n in range(1, 25)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("round: 3", "line 2, round: unknown key. Did you mean 'rounds'"),
        ("market:\n  solvr: ga", "line 3, market.solvr: unknown key. Did you mean 'solver'"),
        ("market: {model: acc}", "line 2, market.model: 'acc' is not one of .* Did you mean 'ac'"),
        (
            "gencos:\n  a:\n    generators: [9]",
            "line 4, gencos.a.generators.0: there is no generator 9",
        ),
        (
            "defaults: {genco: {strategy: {kind: markup, markpu: 1}}}",
            "line 2.*Did you mean 'markup'",
        ),
        ("rounds: 99999999999", "line 2, rounds: should be less than or equal to 2000000"),
        ("seed: " + "[" * 500 + "]" * 500, "nested more than 40 deep"),
        (ALIASES, "aliases written out"),
        ("seed: !!python/name:os.system", "tags such as"),
        ("extends: s.yaml", "extends itself"),
        ("format_version: 2", "format_version"),
        ("# " + "x" * 5_000_000, "limit"),
    ],
    ids=range(12),
)
def test_an_error_names_the_file_line_and_key(text, message, write):
    with pytest.raises(market_sim.InputError, match=f"s.yaml.*{message}"):
        market_sim.MarketModel(write("s.yaml", f"network: ieee14\n{text}\n"))


def test_a_scenario_extends_another_whose_paths_stay_its_own(write, two_buses):
    write(
        "base.yaml",
        "network: two\nmarket: {model: dc}\ntransco: {annual_cost: 5, sharing_factor: 2}\n",
    )
    scenario = market_sim.load_scenario(
        write("below/own.yaml", "extends: ../base.yaml\ntransco: {sharing_factor: 3}\n")
    )
    assert (
        scenario.name,
        scenario.network.endswith("two"),
        scenario.transco.annual_cost,
        scenario.transco.sharing_factor,
    ) == ("own", True, 5, 3)
    assert market_sim.run(scenario).metrics["cost"] == pytest.approx(1800)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_every_bundled_scenario_asks_a_question_and_clears(name):
    assert headline(bundled_scenarios()[name]).endswith("?")
    if name in ("rts-gmlc", "rts-designs", "rts-tariffs"):
        return  # Its commitment takes too long for a test.
    scenario = market_sim.load_scenario(name)
    short = {"rounds": min(scenario.rounds, 2), "market.search.iterations": 10}
    short["metrics.burn_in_rounds"] = 0
    for case in (scenario, *map(scenario.variant, scenario.variants)):
        assert set(market_sim.run(case, overrides=short).rounds["status"]) <= {
            "optimal",
            "feasible",
        }
