"""Built programs, shared by every run in a thread so that a sweep builds each only once."""

import hashlib
import threading
from collections import OrderedDict
from typing import Any

from market_sim.clearing.formulation import build_program
from market_sim.clearing.formulation.program import Program
from market_sim.clearing.preparation.round_data import RoundData, Shape
from market_sim.market.rules import MarketRules

_MOST_KEPT = 16
_MOST_BUSES_KEPT = 12_000


class _Cache(threading.local):
    """By thread, because a program's evaluators write into their own buffers."""

    def __init__(self) -> None:
        self.programs: OrderedDict[Any, tuple[Program, int]] = OrderedDict()


_cache = _Cache()


def program_for(data: RoundData, rules: MarketRules, shape: Shape) -> Program:
    topology, parties = data.topology, tuple(data.auction.parties.items())
    equations = rules.model, rules.reactive_cost, rules.capability_circle, rules.branch_limit
    key = (
        topology.layout_key,
        topology.area.tobytes() if parties else None,
        equations,
        shape,
        parties,
    )
    programs = _cache.programs
    if (kept := programs.get(key)) is None:
        program = build_program(topology, rules, shape, parties)
        described = repr((*key[:3], sorted(shape, key=repr), *key[4:]))
        program.key = hashlib.sha256(described.encode()).hexdigest()
        kept = programs[key] = program, len(topology.buses)
        while len(programs) > _MOST_KEPT or (
            len(programs) > 2 and sum(size for _, size in programs.values()) > _MOST_BUSES_KEPT
        ):
            programs.popitem(last=False)
    programs.move_to_end(key)
    return kept[0]
