"""MATLAB statements that edit a case, and Octave's saved files. Expected values are Octave's."""

import random
import re

import numpy as np
import pytest
from pypower import api as pypower
from pytest import approx
from scipy.io import savemat

import market_sim
from market_sim.network.readers.matlab.statements import read_case
from tests.helpers import as_m_file
from tests.network.test_matpower_files import CLEAN

START = "a = [1 2 3; 4 5 6]; v = [7; 8];\n"
EDITS = [
    ("a(a(:, 1) > 1, 2) = 0;", [[1, 2, 3], [4, 0, 6]]),
    ("a(a > 2 & a ~= 5) = -1;", [[1, 2, -1], [-1, 5, -1]]),
    ("a(~(v == 7), :) = [];", [[1, 2, 3]]),
    ("a(:, [1 end]) = [];", [[2], [5]]),
    ("a(end+1, :) = a(1, :) * 2;", [[1, 2, 3], [4, 5, 6], [2, 4, 6]]),
    ("a(:, 5) = v;", [[1, 2, 3, 0, 7], [4, 5, 6, 0, 8]]),
    ("a(3) = a(end);", [[1, 6, 3], [4, 5, 6]]),
    ("v(end+2) = 1; a = v;", [[7], [8], [0], [1]]),
    ("v(1) = []; a = v;", [[8]]),
    ("k = find(a(2, :) >= 5); a = a(:, k);", [[2, 3], [5, 6]]),
    ("a = a(a > 2);", [[4], [5], [3], [6]]),
    ("a = a([1 2; 3 4]);", [[1, 4], [2, 5]]),
    ("a = a(:)';", [[1, 4, 2, 5, 3, 6]]),
    ("a = [sum(a); max(a); min(a(1, :), 2)];", [[5, 7, 9], [4, 5, 6], [1, 2, 2]]),
    ("a(ismember(a(:, 1), [4 9]), 3) = round(2.5);", [[1, 2, 3], [4, 5, 3]]),
    ("a = (a > 1) + (a > 2);", [[0, 1, 2], [2, 2, 2]]),
    ("a = [1 < 2 | 0 & 0, 3 > 2 > 1, 1:2 == 2, -2^2];", [[1, 0, 0, 1, -4]]),
    ("a(a(:, 1) > 9, :) = []; a(a > 9) = 0;", [[1, 2, 3], [4, 5, 6]]),
    ("b(2, :) = [1 2]; a = b;", [[0, 0], [1, 2]]),
    ("if numel(v) == 2 && ~isempty(a), a = length(a); end", [[3]]),
]


@pytest.mark.parametrize(("edit", "expected"), EDITS)
def test_an_edit_gives_what_octave_gives(edit, expected):
    assert read_case(START + edit)[0]["a"].tolist() == expected


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("while 1\nend", "`while` is not supported"),
        ("mpc = scale_load(2, mpc);", "calling other functions or files is not supported"),
        ("disp(mpc.bus);", "the command 'disp' is not supported"),
        ("x = mpc.bus(3, 1);", "the index 3 is past the end, which is 2"),
        ("mpc.bus(1, 2) = [];", "only whole rows or columns"),
        ("mpc.gen(end+1, :) = [1 2];", "left side of = is 1 by 10, but the right is 1 by 2"),
        ("mpc.gen(1e6, 1e6) = 1;", "makes more than"),
        ("mpc.branch(end+1, :) = [1 7 0 1 0 0 0 0 0 0 1 0 0];", "branch row 2: there is no bus 7"),
    ],
)
def test_what_is_refused_has_its_line_and_true_cause(edit, cause, write):
    with pytest.raises(market_sim.InputError, match=f"line 11.*{cause}"):
        market_sim.load_network(write("c.m", CLEAN + edit))


def test_names_and_fuels_follow_their_rows(write):
    edits = (
        "mpc.gen = [mpc.gen; mpc.gen]; mpc.gencost = [mpc.gencost; mpc.gencost];\n"
        "mpc.gen_name = {'gas' 'CT' 'NG'; 'old' 'ST' 'Oil'};\n"
        "mpc.gen_name(end+1, :) = {'wind', 'WT', 'Wind'}; mpc.gen_name(2, :) = [];\n"
        "mpc.gen_name{1, 1} = 'peaker';\n"
    )
    generators = market_sim.load_network(write("c.m", CLEAN + edits)).generators
    assert generators.name.tolist() == ["peaker", "wind"]
    assert generators.fuel.tolist() == ["NG", "Wind"]
    with pytest.warns(market_sim.InputWarning, match="genfuel has 3 rows for 2 elements"):
        market_sim.load_network(write("d.m", CLEAN + edits + "mpc.genfuel = {'a'; 'b'; 'c'};"))


def test_names_in_a_mat_file(tmp_path):
    names = np.array([[f"unit {k}", "ST", "Coal"] for k in range(3)], object)
    savemat(tmp_path / "c.mat", {"mpc": pypower.case9() | {"gen_name": names}})
    generators = market_sim.load_network(tmp_path / "c.mat").generators
    assert (generators.name[2], generators.fuel[2]) == ("unit 2", "Coal")


def test_a_solved_case_without_a_version_is_version_1(write):
    case = pypower.case9()
    flows = np.tile([30.0, -5.0, -29.0, 4.0], (9, 1))
    case |= {"gen": case["gen"][:, :10], "branch": np.c_[case["branch"][:, :11], flows]}
    path = write("old.m", as_m_file(case).replace("mpc.version = '2';", ""))
    with pytest.warns(market_sim.InputWarning, match="version 1"):
        assert market_sim.clear(path).cost == approx(5296.69, abs=0.01)


def octave_text():
    def matrix(name, *rows):
        sizes = f"# rows: {len(rows)}\n# columns: {len(rows[0].split())}\n"
        return f"# name: {name}\n# type: matrix\n{sizes}" + "\n".join(rows) + "\n\n\n"

    return (
        "# Created by Octave\n# name: mpc\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 7\n"
        "# name: version\n# type: sq_string\n# elements: 1\n# length: 1\n2\n\n\n"
        "# name: gen_name\n# type: cell\n# rows: 1\n# columns: 1\n"
        "# name: <cell-element>\n# type: string\n# elements: 1\n# length: 8\nold mill\n\n\n\n"
        "# name: baseMVA\n# type: scalar\n100\n\n\n"
        + matrix("bus", "1 3 0 0 0 0 1 1 0 0 1 1.1 0.9", "2 1 50 0 0 0 1 1 0 0 1 1.1 0.9")
        + matrix("gen", "1 0 0 Inf -Inf 1 100 1 200 0")
        + matrix("branch", "1 2 0 0.1 0 0 0 0 0 0 1 -360 360")
        + matrix("gencost", "2 0 0 2 20 0")
    )


def test_a_file_that_octave_saved(write):
    cleared = market_sim.clear(write("c.mat", octave_text()))
    assert cleared.cost == approx(1000)
    assert cleared.network.generators.name[0] == "old mill"
    with pytest.raises(market_sim.InputError, match="'gencost' has 4 numbers, and needs 6"):
        market_sim.load_network(write("cut.mat", octave_text()[:-8]))
    with pytest.raises(market_sim.InputError, match=r"not supported; save it again with.*-v7"):
        market_sim.load_network(write("binary.mat", b"Octave-1-L\0\3"))


FUZZED = """mpc.baseMVA = 100; % a remark
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 10 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 200 0];
mpc.branch = [1 2 0.01 0.1 0 90 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0.01 10 0];
mpc.bus_name = {'a'; 'b''s'};
k = find(mpc.bus(:, 3) > 10 & ~(mpc.bus(:, 1) == 1));
mpc.bus(k, [3 4]) = mpc.bus(k, 3:4) .* 1.1 / 2^2 + ones(1, 2) * max(k);
mpc.branch(end+1, :) = [1 2 0.01 sqrt(0.04) zeros(1, 6) 1 -360 360];
"""


@pytest.mark.filterwarnings("ignore::market_sim.InputWarning")
def test_any_edit_gives_a_network_or_our_own_error(write):
    pieces = [*",'; \n-0[](){}:=.^", "", "1e308", "NaN", "end", "(" * 3000, "1:1e9", "zeros(1e5)"]
    chance, refused = random.Random(1), 0
    for _ in range(300):
        tokens = re.findall(r"[\w.]+|\W", FUZZED)
        tokens[chance.randrange(len(tokens))] = chance.choice(pieces)
        try:
            assert market_sim.load_network(write("edited.m", "".join(tokens))).name == "edited"
        except market_sim.InputError as error:
            refused += "edited.m" in str(error)
    assert 100 < refused < 300
