"""Exact prices for a few budgets over listed options, by Newton's method on a smoothed dual."""

import math
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.compiled import kernel

COOLING = 5.0
NEWTON_STEPS = 20
CLOSE = 2e-4  # share of a budget by which spending may miss it
FAINT = 20.0  # an option this many units of smoothing behind the best gets no share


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
        priced = self.priced(price)
        weight = np.exp(np.maximum((priced.min(axis=0) - priced) / (smoothing * self.size), -60))
        return weight / weight.sum(axis=0)

    def dual(self, price: Floats, smoothing: float) -> tuple[float, Floats, Floats]:
        """Return the smoothed dual's value, its gradient (the overspend) and its curvature."""
        rows = len(price)
        excess, curvature = -self.budget, np.zeros((rows, rows))
        warmth, mean = smoothing * self.size, np.empty(rows)
        value = _moments(self.priced(price), self.spend, warmth, excess, curvature, mean)
        return value - float(price @ self.budget), excess, curvature


@kernel("(F2,F3,F1,F1,F2,F1)")
def _moments(
    priced: Floats, spend: Floats, warmth: Floats, total: Floats, curvature: Floats, mean: Floats
) -> float:
    """Add each section's mean spending to `total`, and its scaled covariance to `curvature`."""
    rows, options, sections = spend.shape
    value = 0.0
    for i in range(sections):
        best, least = 0, priced[0, i]
        for j in range(1, options):
            if priced[j, i] < least:
                best, least = j, priced[j, i]
        cutoff, weight = least + FAINT * warmth[i], 1.0
        for j in range(options):
            if j != best and priced[j, i] < cutoff:
                weight += math.exp((least - priced[j, i]) / warmth[i])
        value += least
        for r in range(rows):
            total[r] += spend[r, best, i]
            mean[r] = 0.0
        if weight == 1.0:
            continue
        value -= warmth[i] * math.log(weight)
        for j in range(options):
            if j != best and priced[j, i] < cutoff:
                share = math.exp((least - priced[j, i]) / warmth[i]) / weight
                for r in range(rows):
                    more = share * (spend[r, j, i] - spend[r, best, i])
                    mean[r] += more
                    for q in range(rows):
                        curvature[r, q] += more * (spend[q, j, i] - spend[q, best, i]) / warmth[i]
        for r in range(rows):
            total[r] += mean[r]
            for q in range(rows):
                curvature[r, q] -= mean[r] * mean[q] / warmth[i]
    return value


def balance(options: Options, price: Floats, first: float, last: float) -> Floats:
    """Return the prices that balance the budgets, cooling the smoothing from `first` to `last`."""
    smoothing = max(first, last)
    span = options.size.sum() * len(price) / max(options.spend.max(axis=1).sum(), 1e-300)
    while True:
        price = _climb(options, price, smoothing, min(8 * smoothing * span, options.dearest))
        if smoothing <= last:
            return price
        smoothing = max(smoothing / COOLING, last)


def _climb(options: Options, price: Floats, smoothing: float, reach: float) -> Floats:
    """Take projected Newton steps, damped so that none moves a price much beyond `reach`."""
    identity = np.eye(len(price))
    value, excess, curvature = options.dual(price, smoothing)
    for _ in range(NEWTON_STEPS):
        free = np.where(excess > 0, price < options.dearest, price > 0)
        slope = excess * free
        if (np.abs(slope) <= CLOSE * options.budget).all():
            break
        bend = curvature * free * free[:, None]
        while True:
            damping = np.abs(slope).max() / reach + 1e-12 * abs(bend.trace())
            trial = price + np.linalg.solve(bend + damping * identity, slope)
            trial = np.minimum(np.maximum(trial, 0.0), options.dearest)
            after = options.dual(trial, smoothing)
            if after[0] > value:
                break
            reach = min(reach, float(np.abs(trial - price).max())) / 4
            if reach <= 1e-9 * price.max(initial=1e-12 * options.dearest):
                return price
        price, (value, excess, curvature), reach = trial, after, reach * 4
    return price
