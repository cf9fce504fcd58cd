"""What a learner has seen each action earn, with the load curve taken out.

An action tried at the peak must not look better than one tried at night. So each hour of the day
has an effect on profit, and an action's value is its mean profit corrected for the hours in which
it happened to be played (an analysis of covariance). Everything is linear in money, so no choice
depends on the currency. The records are plain lists, which checkpoints can store.
"""

import math
from itertools import compress
from typing import NamedTuple, TypedDict

_HOURS = 24
# The least weight of a new day in an hour's effect
_ADAPTATION = 0.1
# An hour's effect starts as if this many days had shown none.
_PRIOR_DAYS = 4.0


class Experience(TypedDict):
    """In one situation. The lists are by action, and their means fade with `weight`."""

    rounds: int
    weight: list[float]
    """How many rounds the action's means rest on, after forgetting."""
    value: list[float]
    """Its mean reward, had it been played in all hours alike."""
    mean_reward: list[float]
    mean_effect: list[float]
    effect_variance: list[float]
    covariance: list[float]
    """Of its reward and the hour's effect."""


class DailyPattern(TypedDict):
    """By hour of the day."""

    effect: list[float]
    days: list[float]


class HourEffect(NamedTuple):
    above_mean: float
    variance: float
    """Over the hours of the day."""


NO_EFFECT = HourEffect(0.0, 0.0)


def no_experience(actions: int) -> Experience:
    return Experience(
        rounds=0,
        weight=[0.0] * actions,
        value=[0.0] * actions,
        mean_reward=[0.0] * actions,
        mean_effect=[0.0] * actions,
        effect_variance=[0.0] * actions,
        covariance=[0.0] * actions,
    )


def flat_pattern() -> DailyPattern:
    return DailyPattern(effect=[0.0] * _HOURS, days=[0.0] * _HOURS)


def effect_at(pattern: DailyPattern, hour: int) -> HourEffect:
    if not pattern["days"][hour]:
        return NO_EFFECT
    # With long rounds, only some hours ever begin one.
    seen = list(compress(pattern["effect"], pattern["days"]))
    mean = sum(seen) / len(seen)
    variance = math.dist(seen, [mean] * len(seen)) ** 2 / len(seen)
    return HourEffect(pattern["effect"][hour] - mean, variance)


def adapt_pattern(
    pattern: DailyPattern, hour: int, own: Experience, action: int, reward: float
) -> HourEffect:
    """Put what the action's value does not explain down to the hour. Gives the effect before."""
    effect = effect_at(pattern, hour)
    surprise = reward - own["value"][action] - _slope(own, action, effect) * effect.above_mean
    # A rarely played action surprises because its value is stale, which says nothing of the hour.
    trust = own["weight"][action] / (own["weight"][action] + 0.6)
    pattern["days"][hour] += trust
    step = max(_ADAPTATION, 1 / (pattern["days"][hour] + _PRIOR_DAYS))
    pattern["effect"][hour] += trust * step * surprise
    return effect


def add_round(
    own: Experience, action: int, reward: float, effect: HourEffect, least_step: float = 0.0
) -> None:
    own["rounds"] += 1
    own["weight"][action] += 1
    step = max(least_step, 1 / own["weight"][action])
    reward_gap = reward - own["mean_reward"][action]
    effect_gap = effect.above_mean - own["mean_effect"][action]
    own["mean_reward"][action] += step * reward_gap
    own["mean_effect"][action] += step * effect_gap
    variances, covariances = own["effect_variance"], own["covariance"]
    variances[action] = (1 - step) * (variances[action] + step * effect_gap**2)
    covariances[action] = (1 - step) * (covariances[action] + step * effect_gap * reward_gap)
    correction = _slope(own, action, effect) * own["mean_effect"][action]
    own["value"][action] = own["mean_reward"][action] - correction


def _slope(own: Experience, action: int, effect: HourEffect) -> float:
    """How strongly the action's reward follows the hour, from a prior of one round at slope 1."""
    weight = own["weight"][action]
    spread = weight * own["effect_variance"][action] + effect.variance
    return (weight * own["covariance"][action] + effect.variance) / spread if spread else 1.0
