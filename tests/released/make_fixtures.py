"""Store what the installed release writes and offers, for every later release to be tested on.

Run it once for each release, with that release installed: python tests/released/make_fixtures.py
"""

import inspect
import json
import shutil
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

import market_sim

HERE = Path(__file__).parent
RUNS = ("run", "day-ahead", "reserves", "zonal", "rights", "stores", "learning")


def interface():
    """Every public name, argument, command, flag and scenario key, as a set of lines."""
    import typer

    from market_sim.cli.main import app

    def arguments(name, function):
        with suppress(TypeError, ValueError):
            for place, parameter in enumerate(inspect.signature(function).parameters.values()):
                is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
                yield f"{name}({parameter.name}{f' at {place}' if is_positional else ''})"

    lines = set()
    for name in market_sim.__all__:
        public = getattr(market_sim, name)
        lines |= {name, *arguments(name, public)}
        for base in inspect.getmro(public) if inspect.isclass(public) else ():
            if base.__module__.startswith("market_sim"):
                for member, value in vars(base).items():
                    if not member.startswith("_"):
                        lines |= {f"{name}.{member}", *arguments(f"{name}.{member}", value)}
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {f"market-sim {name} {flag}" for option in command.params for flag in option.opts}
    schema = market_sim.Scenario.model_json_schema()

    def keys(node, path):
        if "$ref" in node:
            yield from keys(schema["$defs"][node["$ref"].rsplit("/")[-1]], path)
        for key, child in node.get("properties", {}).items():
            yield f"key {path}{key}"
            yield from keys(child, f"{path}{key}.")
        inner = [node.get("items"), node.get("additionalProperties")]
        for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), *inner):
            if isinstance(child, dict):
                yield from keys(child, path)

    return lines | set(keys(schema, ""))


def stopped_at(count):
    return lambda done, _: done >= count and signal.raise_signal(signal.SIGINT)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        study, stored = Path(scratch, "study"), Path(scratch, "stored")
        shutil.copytree(HERE / "study", study)
        options = {"report": False}
        metrics = {
            name: market_sim.run(study / f"{name}.yaml", stored / name, **options).metrics
            for name in RUNS
        }
        for name in RUNS:
            with suppress(KeyboardInterrupt):
                folder = stored / f"unfinished-{name}"
                market_sim.run(study / f"{name}.yaml", folder, progress=stopped_at(4))
        options["workers"] = 1
        market_sim.sweep(study / "sweep.yaml", stored / "sweep", **options)
        market_sim.compare(study / "comparison.yaml", out=stored / "comparison")
        with suppress(KeyboardInterrupt):
            folder = stored / "unfinished-sweep"
            market_sim.sweep(study / "sweep.yaml", folder, progress=stopped_at(1), **options)
        market_sim.write_network(market_sim.load_network(study / "grid"), stored / "network")
        metrics["network"] = {"cost": market_sim.clear(stored / "network").cost}
        (stored / "metrics.json").write_text(json.dumps(metrics))
        (stored / "interface.txt").write_text("\n".join(sorted(interface())))
        for manifest in stored.rglob("manifest.json"):
            manifest.write_text(manifest.read_text().replace(f"{scratch}/", ""))
            manifest.with_name(".lock").unlink(missing_ok=True)
        # Pages are large, and are made again from the tables.
        for page in stored.rglob("report.html"):
            page.unlink()
        shutil.make_archive(str(HERE / market_sim.__version__), "xztar", stored)


if __name__ == "__main__":
    main()
