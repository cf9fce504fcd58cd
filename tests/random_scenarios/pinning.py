"""Choose seeds in which every rule applies, and write them to `pinned_seeds.json`.

python -m tests.random_scenarios.pinning [SEED ...]

It tries the seeds that are pinned now and those given. `make random` prints seeds for rare rules.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.random_scenarios.checking import check_in_scratch
from tests.random_scenarios.rules import RULES

FILE = Path(__file__).with_name("pinned_seeds.json")


def pinned():
    """By seed: the rules that the tests count on it to apply."""
    return {int(seed): names for seed, names in json.loads(FILE.read_text()).items()}


def cover(applied_by_seed):
    """Greedily, few seeds that apply every rule. Also gives the rules that none applies."""
    left, chosen = {rule.__name__ for rule in RULES}, {}
    while True:
        seed = max(applied_by_seed, key=lambda seed: len(left & applied_by_seed[seed]))
        if not left & applied_by_seed[seed]:
            return dict(sorted(chosen.items())), sorted(left)
        chosen[seed] = sorted(left & applied_by_seed[seed])
        left -= applied_by_seed[seed]


def main(more_seeds):
    seeds = sorted({*pinned(), *more_seeds})
    with ProcessPoolExecutor() as pool:
        checked = dict(zip(seeds, pool.map(check_in_scratch, seeds), strict=True))
    chosen, left = cover({seed: set(applied) for seed, (applied, _) in checked.items()})
    FILE.write_text(json.dumps(chosen, indent=1) + "\n")
    faults = [fault for _, broken in checked.values() for fault in broken]
    return "\n".join([*faults, *(f"no seed applies {name}" for name in left)]) or None


if __name__ == "__main__":
    sys.exit(main(map(int, sys.argv[1:])))
