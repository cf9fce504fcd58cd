"""The peak load, and the share of each unit that counts towards it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from market_sim.arrays import HOURS_PER_YEAR, Floats
from market_sim.components.design import MarketDesign
from market_sim.designs.capacity_market.settings import CapacityMarketSettings
from market_sim.market.assets import Asset
from market_sim.network.network import Network


class Peak(NamedTuple):
    load_mw: Floats
    """By bus, when the system's load is highest."""
    available_share: Floats
    """By generator: its mean over the hours of the highest load."""
    relative_load: Floats
    """By round: the system's load over its mean."""


def expected_peak(market: MarketDesign, peak_hours: float, weights: Floats) -> Peak:
    """`weights` tell how much of a year each round stands for, in any unit."""
    expected = market.expectations
    assert expected is not None
    total_mw = np.array([expected.load_mw(t).clip(0).sum() for t in range(market.rounds)])
    falling = np.argsort(-total_mw, kind="stable")
    hours = HOURS_PER_YEAR * weights[falling].cumsum() / weights.sum()
    last = falling[min(hours.searchsorted(peak_hours - 1e-6), market.rounds - 1)]
    rounds = np.flatnonzero(total_mw >= total_mw[last] * (1 - 1e-9))
    share = sum(weights[t] * expected.available_share(t) for t in rounds.tolist())
    mean_mw = np.average(total_mw, weights=weights)
    relative_load = total_mw / mean_mw if mean_mw else np.ones(market.rounds)
    peak_mw = expected.load_mw(int(falling[0])).clip(0)
    return Peak(peak_mw, share / weights[rounds].sum(), relative_load)


def labels_of(
    network: Network, assets: Mapping[int, Asset], technologies: Collection[str], unit: int
) -> list[str]:
    """What `derating` may call a generator, the most particular first."""
    labels = [str(unit + 1), network.generators.name[unit]]
    if asset := assets.get(unit):
        labels += sorted((name for name in technologies if _is_of(asset, name)), key=len)[-1:]
    return [label for label in (*labels, network.generators.fuel[unit]) if label]


def _is_of(asset: Asset, technology: str) -> bool:
    """A built store has no mark but its name, which ends with its technology and its bus."""
    if asset.kind == "store":
        return f"-{asset.name}".endswith(f"-{technology}-{asset.bus}")
    return asset.key == f"technologies.{technology}"


def derating_factors(
    market: MarketDesign,
    settings: CapacityMarketSettings,
    technologies: Collection[str],
    peak: Peak,
) -> Floats:
    """By generator."""
    factors = peak.available_share.copy()
    for unit in np.flatnonzero(market.terms.is_store).tolist():
        store = market.assets[unit].spec
        hours = store.energy_mwh * store.discharge_efficiency / store.power_mw
        factors[unit] *= min(hours / settings.store_hours, 1.0)
    for unit in range(len(factors)) if settings.derating else ():
        labels = labels_of(market.network, market.assets, technologies, unit)
        given = (settings.derating[label] for label in labels if label in settings.derating)
        factors[unit] = next(given, factors[unit])
    return factors
