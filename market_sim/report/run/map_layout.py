"""Where a map's buses and their labels stand."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph, csr_array
from scipy.spatial import KDTree

from market_sim.arrays import Bools, Floats, Ints
from market_sim.report.plots import BusLabel
from market_sim.report.run.map_routes import nudged, routes

_MOST_EXACT_BUSES = 150
_LANDMARKS = 50
# The drawing's size in pixels on a phone, and how much larger it gets on other screens.
_SMALLEST_MAP = np.array([290.0, 370.0])
_ZOOMS = np.array([1.0, 1.15, 1.3, 1.6, 2.0, 2.7, 3.7])
_LETTER_PIXELS, _LABEL_HEIGHT = 6.5, 14.0
_LEAST_GAP_FOR_NAMES_INSIDE = 14
_LABEL_GAPS = np.array([6, 16, 30])
_DIRECTIONS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)])


class MapLayout:
    """`places` run from 0 to 1."""

    def __init__(self, buses: pd.DataFrame, ends: Ints) -> None:
        links = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(buses),) * 2).tocsr()
        given = _given_places(buses, links)
        self.is_to_scale = given is not None
        places = _schematic_places(links) if given is None else given
        spans = np.maximum(np.ptp(places, axis=0), 1e-9)
        self.places: Floats = (places - places.min(axis=0)) / (
            spans.max() if self.is_to_scale else spans
        )
        scale = _SMALLEST_MAP / np.maximum(self.places.max(axis=0), 1e-9)
        self._scale = scale.min() if self.is_to_scale else _SMALLEST_MAP
        self._pixels, self._ends = self.places * self._scale, ends
        if not self.is_to_scale and len(buses) <= _MOST_EXACT_BUSES:
            self._pixels = nudged(self._pixels, ends, _SMALLEST_MAP)
            self.places = self._pixels / self._scale
        # A schematic map stretches only sideways.
        self._zooms = np.column_stack(
            [_ZOOMS, _ZOOMS if self.is_to_scale else np.ones(len(_ZOOMS))]
        )
        self._letters = np.array([len(str(bus)) for bus in buses["bus"]])
        self._tree = KDTree(self._pixels)
        self._labels: dict[tuple[int, ...], list[BusLabel]] = {}

    @property
    def fits_names_inside(self) -> bool:
        return self._letters.max() <= 2 and not self._tree.query_pairs(_LEAST_GAP_FOR_NAMES_INSIDE)

    def routes(self, has_names_inside: bool) -> list[Floats]:
        """The points of each line. On a large map only parallel lines bow."""
        clearance = 0 if len(self.places) > _MOST_EXACT_BUSES else 13 if has_names_inside else 7
        return [own / self._scale for own in routes(self._pixels, self._ends, clearance)]

    def labels(self, wanted: Sequence[int]) -> list[BusLabel]:
        """For as many as have room at every size of the map, the first ones first."""
        key = tuple(dict.fromkeys(wanted))
        if key not in self._labels:
            self._labels[key] = self._placed(key)
        return self._labels[key]

    def _placed(self, wanted: Sequence[int]) -> list[BusLabel]:
        labels = []
        taken: list[tuple[Floats, Floats]] = []
        for bus in wanted:
            half = np.array([_LETTER_PIXELS * self._letters[bus] + 4, _LABEL_HEIGHT]) / 2
            offsets = np.vstack([_DIRECTIONS * (half + gap) for gap in _LABEL_GAPS])
            # By offset, zoom and axis.
            centres = offsets[:, None] + self._zooms * self._pixels[bus]
            is_free = (
                (centres[:, 0] > half - 20) & (centres[:, 0] < _SMALLEST_MAP - half + 20)
            ).all(axis=1)
            for other_centres, other_half in taken:
                is_free &= ~(np.abs(centres - other_centres) < half + other_half).all(axis=2).any(
                    axis=1
                )
            if is_free.any():
                is_misread, covered = self._neighbours(bus, centres, half)
                gaps = np.repeat(_LABEL_GAPS, len(_DIRECTIONS))
                # A name that could pass for another bus's needs room for an arrow.
                lacks_room = is_misread & (gaps == _LABEL_GAPS[0])
                faults = 1000 * lacks_room + 100 * covered + 50 * is_misread + gaps
                best = int(np.argmin(np.where(is_free, faults, np.inf)))
                taken.append((centres[best], half))
                right, up = offsets[best].tolist()
                labels.append(BusLabel(bus, right, up, bool(is_misread[best])))
        return labels

    def _neighbours(self, bus: int, centres: Floats, half: Floats) -> tuple[Bools, Ints]:
        """By offset: whether another bus is as near as its own at any zoom, and those it covers."""
        nearby = self._tree.query_ball_point(
            self._pixels[bus], 2 * (half[0] + _LABEL_GAPS[-1]) + 30
        )
        places = self._zooms[:, None] * self._pixels[[bus, *(n for n in nearby if n != bus)]]
        # From the label's edge, by offset, zoom and bus.
        outside = np.maximum(np.abs(centres[:, :, None] - places) - half, 0.0)
        gaps = np.linalg.norm(outside, axis=-1)
        is_misread = (gaps[..., 1:] < gaps[..., :1] + 3).any(axis=(1, 2))
        return is_misread, (gaps[..., 1:] < 4).any(axis=1).sum(axis=1)


def _given_places(buses: pd.DataFrame, links: csr_array) -> Floats | None:
    """The network's coordinates, if most buses have them. The others stand by their neighbours."""
    places = buses[["x", "y"]].to_numpy(float, copy=True)
    is_known = np.isfinite(places).all(axis=1)
    # Some files put every bus on one spot for want of coordinates.
    if is_known.mean() <= 0.5 or not np.ptp(places[is_known], axis=0).any():
        return None
    if (np.abs(places[is_known]) <= (180, 90)).all():
        # A degree of longitude shrinks towards the poles.
        places[:, 0] *= max(np.cos(np.radians(places[is_known, 1].mean())), 0.2)
    nearest = csgraph.dijkstra(
        links,
        directed=False,
        indices=np.flatnonzero(is_known),
        return_predecessors=True,
        unweighted=True,
        min_only=True,
    )[2][~is_known]
    corner = places[is_known].min(axis=0)
    beside = np.where((nearest >= 0)[:, None], places[np.maximum(nearest, 0)], corner)
    scatter = 0.02 * np.ptp(places[is_known], axis=0).max()
    places[~is_known] = beside + np.random.default_rng(0).normal(0, scatter, beside.shape)
    return places


def _schematic_places(links: csr_array) -> Floats:
    """Distances on the page follow hops between buses."""
    count = links.shape[0]
    landmarks = np.unique(np.linspace(0, count - 1, _LANDMARKS).astype(int))
    hops = csgraph.shortest_path(links, directed=False, unweighted=True, indices=landmarks)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    squares = hops.T**2
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    places = np.zeros((count, 2))
    places[:, : min(count, 2)] = np.linalg.svd(squares, full_matrices=False)[0][:, :2]
    # Leaves of one bus would stand on the same spot.
    places += np.random.default_rng(0).normal(0, 0.01 * np.ptp(places), places.shape)
    graph = nx.from_scipy_sparse_array(links)
    if 2 < count <= _MOST_EXACT_BUSES and nx.is_connected(graph):
        laid_out = nx.kamada_kawai_layout(graph, pos=dict(enumerate(places)), weight=None)
        places = np.array([laid_out[bus] for bus in range(count)])
    return places
