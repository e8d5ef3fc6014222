"""Exact prices for a few budgets over listed options, by Newton's method on a smoothed dual."""

from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints

COOLING = 5.0
NEWTON_STEPS = 20
CLOSE = 1e-4  # share of a budget by which spending may miss it


@dataclass(frozen=True, eq=False)
class Options:
    """A multiple-choice knapsack. Every section has at least one option of finite cost."""

    cost: Floats  # [option, section]; inf where there is no such option
    spend: Floats  # [row, option, section]
    budget: Floats  # [row]
    size: Floats  # [section]: the cost that smoothing is measured in
    dearest: float  # the highest price to try

    def total(self, chosen: Ints) -> float:
        return float(self.cost[chosen, np.arange(len(chosen))].sum())

    def priced(self, price: Floats) -> Floats:
        """Return each option's cost with its spending charged for: [option, section]."""
        return self.cost + np.einsum("r,ros->os", price, self.spend)

    def shares(self, price: Floats, smoothing: float) -> Floats:
        """Return how each section would divide itself among its options."""
        return self.smoothed(price, smoothing)[1]

    def smoothed(self, price: Floats, smoothing: float) -> tuple[float, Floats]:
        """Return the smoothed dual's value, and the shares."""
        priced, warmth = self.priced(price), smoothing * self.size
        least = priced.min(axis=0)
        weight = np.exp(np.maximum((least - priced) / warmth, -60.0))
        total = weight.sum(axis=0)
        return float((least - warmth * np.log(total)).sum() - price @ self.budget), weight / total


def balance(options: Options, price: Floats, first: float, last: float) -> Floats:
    """Return the prices that balance the budgets, cooling the smoothing from `first` to `last`."""
    smoothing = max(first, last)
    while True:
        price = _climb(options, price, smoothing)
        if smoothing <= last:
            return price
        smoothing = max(smoothing / COOLING, last)


def _climb(options: Options, price: Floats, smoothing: float) -> Floats:
    """Take projected Newton steps, damped so that none moves a price by more than `reach`."""
    spend, rows = options.spend, len(price)
    coldness = 1 / (smoothing * options.size)
    reach = 8 * smoothing * options.size.sum() / max(spend.max(axis=1).sum() / rows, 1e-300)
    value, share = options.smoothed(price, smoothing)
    for _ in range(NEWTON_STEPS):
        weighted = spend * share
        mean = weighted.sum(axis=1)  # [row, section]
        excess = mean.sum(axis=1) - options.budget
        free = np.where(excess > 0, price < options.dearest, price > 0)
        if (np.abs(excess[free]) <= CLOSE * np.abs(options.budget[free])).all():
            break
        second = (weighted * coldness).reshape(rows, -1) @ spend.reshape(rows, -1).T
        curvature = (second - (mean * coldness) @ mean.T)[np.ix_(free, free)]
        while True:
            damping = np.abs(excess[free]).max() / reach + 1e-12 * second.trace()
            trial = price.copy()
            trial[free] += np.linalg.solve(curvature + damping * np.eye(free.sum()), excess[free])
            trial = trial.clip(0, options.dearest)
            new_value, new_share = options.smoothed(trial, smoothing)
            if new_value > value:
                break
            if np.abs(trial - price).max() <= 1e-9 * price.max(initial=1e-12 * options.dearest):
                return price
            reach = np.abs(trial - price).max() / 4
        price, value, share, reach = trial, new_value, new_share, reach * 4
    return price
