"""Numbers and outcomes in the study's own units and currency."""

import math

import numpy as np

from phmpi.pavement.outcomes import Year
from phmpi.pavement.study import Study
from phmpi.problem import Yardstick, relative_gap
from phmpi.run.results import rounded_up

PER_M_PER_KM = {"m/km": 1.0, "in/mi": 63.36}
PER_KM = {"km": 1.0, "m": 1000.0, "mi": 1 / 1.609344}
MAGNITUDES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
BASELINES = {
    "benefit_cost": "Yearly benefit/cost ranking",
    "worst_first": "Worst first",
    "do_nothing": "Do nothing",
}
RULES = {
    "budget": "the budget",
    "iri_max": "the IRI maximum",
    "iri_min": "the IRI minimum",
    "max_uses": "a limit on uses",
    "allowed": "a commitment, exclusion or column rule",
    "eligible_iri": "a treatment's IRI range",
    "gap_years": "the least gap between treatments",
}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(value: float, digits: int = 4) -> str:
    """Return a number to about `digits` significant digits, never with an exponent."""
    places = digits - 1 - math.floor(math.log10(abs(value))) if abs(value) > 1e-9 else 0
    return f"{round(value, 9) + 0.0:,.{max(places, 0)}f}"


def percent(share: float) -> str:
    """Return a share as a percentage that shows 0% and 100% only when they are true."""
    if 1e-9 < share < 0.00095:
        return "under 0.1%"
    if 0.9995 <= share < 1 - 1e-9:
        return "over 99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def gap_percent(gap: float) -> str:
    """Return a gap rounded up, so that the claim stays true."""
    return f"{math.ceil(gap * 1e4 - 1e-9) / 100:.2f}%"


def proven_gap(objective: float | None, bound: float | None) -> str:
    """Return the gap as a percentage or, for a score near zero, as a difference. Empty if none."""
    if objective is None or (gap := relative_gap(objective, bound)) is None:
        return ""
    return f"{rounded_up(gap)} in score" if Yardstick().near_zero(objective) else gap_percent(gap)


class Wording:
    """Formats for one study. Values come in m/km, km and units of currency."""

    def __init__(self, study: Study) -> None:
        self.study, shown = study, study.display
        self.iri_unit, self.iri_scale = shown.iri_unit, PER_M_PER_KM[shown.iri_unit]
        self.iri_places = 2 if self.iri_scale == 1 else 1
        self.length_unit, self.length_scale = shown.length_unit, PER_KM[shown.length_unit]
        self.length_places = 0 if shown.length_unit == "m" else 2
        currency = shown.currency
        leads = len(currency) <= 3 and not currency[-1:].isalpha() and not currency.endswith(".")
        self.prefix, self.suffix = (currency, "") if leads else ("", f" {currency}")

    def iri(self, value: float, unit: bool = True) -> str:
        return f"{value * self.iri_scale:.{self.iri_places}f}" + f" {self.iri_unit}" * unit

    def length(self, km: float) -> str:
        return f"{figure(km * self.length_scale, 3)} {self.length_unit}"

    def section_length(self, km: float) -> str:
        return f"{km * self.length_scale:,.{self.length_places}f}"

    def money(self, amount: float) -> str:
        size, word = magnitude(amount)
        number = figure(amount / size, 4)
        number = number.rstrip("0").rstrip(".") if "." in number else number
        return f"{self.prefix}{number} {word}".rstrip() + self.suffix

    def money_unit(self, largest: float) -> tuple[float, str]:
        """Return the unit in which to show amounts up to `largest`, and its name."""
        size, word = magnitude(largest)
        return size, f"{self.prefix} {word}{self.suffix}".strip()

    def view(self, year: Year, view: int) -> str:
        """Say what is known at a decision."""
        seen, name = year.given(view), year.view_names[view]
        parts = []
        if len(set(seen.budget)) == 1:
            parts.append(f"budget {self.money(seen.budget[0])}")
        if "d" in name and len(set(year.rate)) > 1:
            parts.append(_deterioration(seen.rate[0]))
        return _sentence(parts) or "Before the budget is known"

    def outcome(self, year: Year, outcome: int) -> str:
        """Say what a year brought."""
        budget = f"budget {self.money(year.budget[outcome])}"
        return _sentence([budget, _deterioration(year.rate[outcome])])

    @property
    def averaging(self) -> str:
        """Say how sections count in a mean IRI."""
        weight, network = self.study.weight, self.study.network
        sizes = {
            "each section counting equally": np.ones(len(weight)),
            "weighted by length": network.length_km,
            "weighted by area": network.area_m2,
        }
        for words, size in sizes.items():
            if np.allclose(weight / size, weight[0] / size[0], atol=0):
                return words
        return "weighted by the study's section weights"


def magnitude(amount: float) -> tuple[float, str]:
    return next(((size, word) for size, word in MAGNITUDES if abs(amount) >= size), (1.0, ""))


def _deterioration(rate: float) -> str:
    return f"deterioration {100 * rate:.3g}%"


def _sentence(parts: list[str]) -> str:
    text = ", ".join(parts)
    return text[:1].upper() + text[1:]
