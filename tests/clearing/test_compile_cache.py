"""Damaged compiled files are never loaded, and are replaced once."""

import pytest

from market_sim import MarketSimError
from market_sim.clearing.compiled.kernels import compiler

CODE = bytes(range(256)) * 40


@pytest.fixture
def start(tmp_path, monkeypatch, capsys):
    """Starts as a process does. In Numba's place, it writes whichever file is not there."""
    monkeypatch.setattr(compiler, "_writable_folder", lambda: tmp_path)
    monkeypatch.setattr(compiler, "_cache_folder", None)
    (tmp_path / "kernels").mkdir()

    def loaded_and_message():
        with compiler.compiling():
            files = [tmp_path / "kernels" / name for name in ("tape.nbc", "tape.nbi")]
            loaded = [file.read_bytes() for file in files if file.exists()]
            for file in files:
                if not file.exists():
                    file.write_bytes(CODE)
        return loaded, capsys.readouterr().err

    return loaded_and_message


@pytest.mark.parametrize("name", ["kernels/tape.nbc", "kernels/tape.nbi", "digests.json"])
@pytest.mark.parametrize(
    "content", [b"", CODE[:1000], CODE[:4096] + bytes(4096) + CODE[8192:]], ids=len
)
def test_damage_is_noticed_and_mended_once(start, tmp_path, name, content):
    assert "once for an installation" in start()[1]
    (tmp_path / name).write_bytes(content)
    loaded, message = start()
    assert (loaded, "was damaged" in message) == ([], True)
    assert start() == ([CODE, CODE], "")


def test_files_of_a_compilation_that_was_cut_short_are_not_trusted(start, tmp_path):
    (tmp_path / "kernels/tape.nbc").write_bytes(CODE[:10])
    assert start()[0] == []


def test_numba_switched_off_gets_a_plain_message(start, monkeypatch):
    monkeypatch.setattr(compiler.numba.config, "DISABLE_JIT", 1)
    with pytest.raises(MarketSimError, match="unset NUMBA_DISABLE_JIT"):
        start()
