"""The economic rules hold in random mixes of all features. `make random` plays 2,000."""

import pytest

from tests.random_scenarios.checking import check
from tests.random_scenarios.pinning import pinned
from tests.random_scenarios.rules import RULES

PINNED = pinned()
ADVICE = "see tests/random_scenarios/pinning.py"


@pytest.mark.parametrize("seed", sorted({*range(12), *PINNED}))
def test_every_rule_holds(seed, tmp_path):
    applied, broken = check(seed, tmp_path)
    assert not broken, "\n".join(broken)
    idle = set(PINNED.get(seed, ())) - set(applied)
    assert not idle, f"these rules no longer apply with this seed; {ADVICE}"


def test_every_rule_has_a_seed_in_which_it_applies():
    covered = {name for names in PINNED.values() for name in names}
    assert covered == {rule.__name__ for rule in RULES}, ADVICE
