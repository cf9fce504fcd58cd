"""python -m tests.random_scenarios [COUNT [FIRST_SEED]]"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

from tests.random_scenarios.checking import check_in_scratch
from tests.random_scenarios.rules import RULES


def main(count=2000, first=0):
    seeds, seeds_by_rule, failures = range(first, first + count), defaultdict(list), 0
    with ProcessPoolExecutor() as pool:
        checked = pool.map(check_in_scratch, seeds, chunksize=5)
        for seed, (applied, broken) in zip(seeds, checked, strict=True):
            for name in applied:
                seeds_by_rule[name].append(seed)
            failures += bool(broken)
            for description in broken:
                print(description, flush=True)
    for rule in RULES:
        own = seeds_by_rule[rule.__name__]
        print(f"{len(own):6} {rule.__name__.replace('_', ' ')}, first in seeds {own[:3]}")
    print(f"{count - failures} of {count} scenarios kept every rule")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
