"""No module of `results` needs one that needs it, even for types alone."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import market_sim.results


def test_the_modules_of_results_import_each_other_one_way():
    needs = {
        f"market_sim.results.{path.stem}": {
            node.module
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom)
        }
        for path in Path(market_sim.results.__file__).parent.glob("*.py")
    }
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("market_sim.results.stored") < order.index("market_sim.results.reading")
