"""The built wheel carries all that a run needs."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder


def test_bundled_scenarios_run_from_the_wheel_in_any_folder(tmp_path):
    (wheel,) = WheelBuilder(str(Path(__file__).parents[1])).build(
        directory=str(tmp_path), versions=["standard"]
    )
    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[0] for name in archive.namelist() if "dist-info" not in name} == {
            "market_sim"
        }
        archive.extractall(tmp_path / "site")
    code = (
        "import market_sim as m; m.run('own-strategies', 'out');"
        " m.clear('ieee14'); print(m.__file__)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert Path(printed.strip()).is_relative_to(tmp_path / "site")
    assert (tmp_path / "out/report.html").stat().st_size > 1e6
