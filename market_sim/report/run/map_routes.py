"""Keeping a map's lines clear of the buses that they don't join. All places are in pixels."""

from collections import defaultdict

import numpy as np

from market_sim.arrays import Floats, Ints

_NUDGES = 150
_WANTED_CLEARANCE, _WANTED_GAP = 17.0, 28.0
_ARC_POINTS = 9
_BOW_STEP = 6.0
_BOWS = _BOW_STEP * np.array([0, *(side * step for step in range(1, 8) for side in (1, -1))])


def _offsets(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """By point and segment: the vector to the point from the segment's nearest place."""
    along = ends - starts
    relative = points[:, None] - starts
    share = (relative * along).sum(axis=2) / np.maximum((along**2).sum(axis=1), 1e-9)
    offsets: Floats = relative - np.clip(share, 0, 1)[..., None] * along
    return offsets


def _pushes(offsets: Floats, wanted: float) -> Floats:
    """Along each offset, a share of what it lacks of the wanted length."""
    length = np.maximum(np.linalg.norm(offsets, axis=-1, keepdims=True), 1e-9)
    pushes: Floats = 0.25 * np.maximum(wanted - length, 0.0) * offsets / length
    return pushes


def nudged(places: Floats, ends: Ints, size: Floats) -> Floats:
    """A schematic layout, with its buses pushed off other lines and off each other."""
    places = places.copy()
    # On a crowded map there is less room to ask for.
    room = min(np.sqrt(30 / len(places)), 1.0)
    for _ in range(_NUDGES):
        from_lines = _pushes(_offsets(places, *places[ends]), room * _WANTED_CLEARANCE)
        from_lines[ends, np.arange(ends.shape[1])] = 0.0
        moves = from_lines.sum(axis=1)
        moves += _pushes(places[:, None] - places, room * _WANTED_GAP).sum(axis=1)
        for own_ends in ends:
            np.subtract.at(moves, own_ends, from_lines.sum(axis=0) / 2)
        if np.abs(moves).max() < 0.05:
            break
        places = np.clip(places + moves, 0, size)
    return places


def _arc(start: Floats, end: Floats, bow: float) -> Floats:
    """Its middle lies `bow` to the left of the straight line's."""
    shares = np.linspace(0, 1, _ARC_POINTS if bow else 3)[:, None]
    along = end - start
    left = np.array([-along[1], along[0]]) / max(float(np.linalg.norm(along)), 1e-9)
    arc: Floats = start + shares * along + 4 * bow * shares * (1 - shares) * left
    return arc


def routes(places: Floats, ends: Ints, clearance: float) -> list[Floats]:
    """For each line its points. It bows around buses within `clearance`, and off its twins."""
    found = []
    taken: dict[tuple[int, ...], set[float]] = defaultdict(set)
    for pair in map(tuple, np.sort(ends.T).tolist()):
        start, end = places[list(pair)]
        # No route can keep clear of a bus that stands on one of the line's own.
        others = places if clearance else places[:0]
        for own in (start, end):
            others = others[np.linalg.norm(others - own, axis=1) > clearance]
        best_bow, least_overlap = 0.0, np.inf
        for bow in (bow for bow in _BOWS if bow not in taken[pair]):
            arc = _arc(start, end, bow)
            gaps = np.linalg.norm(_offsets(others, arc[:-1], arc[1:]), axis=2).min(axis=1)
            overlap = np.maximum(clearance - gaps, 0.0).sum()
            if overlap < least_overlap - 1 or not overlap:
                best_bow, least_overlap = bow, overlap
            if not overlap:
                break
        taken[pair].add(best_bow)
        found.append(_arc(start, end, best_bow))
    return found
