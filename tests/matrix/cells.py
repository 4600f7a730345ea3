"""Combinations of features, in which every pair of them meets.

Each choice is seeded by names and not by positions, so a new feature adds cells and leaves nearly all
the others, with their data, as they were.
"""

import zlib
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from tests.matrix.features import FACTORS, FAMILIES, OPTIONS, WATCHES, Family, Option, Watch

BY_CHANCE = 0.3
"""The share of cells that get an option which they do not need, so that options also meet in threes."""
FEWEST_ROWS = "inspected"
"""The way of watching that makes a fit cheapest."""


def seeded(*words):
    return np.random.default_rng(zlib.crc32(" ".join(words).encode()))


@dataclass(frozen=True)
class Cell:
    family: Family
    watch: Watch
    options: tuple[Option, ...] = ()

    @property
    def features(self):
        return [feature.name for feature in (self.family, self.watch, *self.options)]

    @property
    def pairs(self):
        return set(combinations(self.features, 2))

    @property
    def name(self):
        return "-".join(self.features)


def cell_with(*names):
    """The plainest cell that has these features."""
    family = next((family for family in FAMILIES if family.name in names), FAMILIES[0])
    watch = next((watch for watch in WATCHES if watch.name in names), WATCHES[0])
    return Cell(family, watch, tuple(option for option in OPTIONS if option.name in names))


def cell_named(name):
    return cell_with(*name.split("-"))


def all_pairs():
    """The names of any two features that could be in one cell."""
    return [
        (first.name, second.name)
        for factors in combinations(FACTORS, 2)
        for first, second in product(*factors)
    ]


PLAIN = [Cell(FAMILIES[0], watch) for watch in WATCHES]
"""A Weibull with no options, watched in each way. These are cheap, and the commonest in practice."""


def covering(refused):
    """The plain cells, and a further one for each pair that has not met yet."""
    cells = list(PLAIN)
    met = set().union(*(cell.pairs for cell in cells))
    for pair in all_pairs():
        if pair in met or pair in refused:
            continue
        candidates = [cell for cell in _cells_around(pair) if not cell.pairs & refused]
        cells.append(max(candidates, key=lambda cell: len(cell.pairs - met)))
        met |= cells[-1].pairs
    return cells


def _cells_around(pair):
    """Each cell that has the pair, with further options by chance and then without."""
    plainest = cell_with(*pair)
    families, watches = _those_in(pair, FAMILIES), _those_in(pair, WATCHES)
    cheap_options = [option.name for option in OPTIONS if not option.settings]
    by_chance = [name for name in cheap_options if seeded(*pair, name).random() < BY_CHANCE]
    if plainest.family.costly:
        by_chance = []
        if any(option.settings for option in plainest.options):
            return [cell_with(*pair, FEWEST_ROWS)]
    else:
        families = [family for family in families if not family.costly]
    return [
        cell_with(*pair, *options, family.name, watch.name)
        for options in (by_chance, [])
        for family in families
        for watch in watches
    ]


def _those_in(pair, factor):
    """The feature of this factor that is in the pair; or else all of them, shuffled."""
    named = [feature for feature in factor if feature.name in pair]
    return named or sorted(factor, key=lambda feature: seeded(*pair, feature.name).random())


def each_feature_once(cells, purpose, start=()):
    """A few of the cells, which between them have every feature that any has.

    Each `purpose` gets other cells. Those in `start` are kept, since they are fitted anyway.
    """
    chosen = [cell for cell in start if cell in cells]
    shuffled = sorted(cells, key=lambda cell: seeded(purpose, cell.name).random())
    for feature in (feature.name for factor in FACTORS for feature in factor):
        seen = {name for cell in chosen for name in cell.features}
        candidates = [cell for cell in shuffled if feature in cell.features]
        if candidates and feature not in seen:
            fresh = [cell for cell in candidates if cell.watch.name not in seen] or candidates
            chosen.append(min(fresh, key=lambda cell: FAMILIES.index(cell.family)))
    return chosen
