"""Random tiny studies, and brute force to check them by."""

from tests.pavement.tiny.agency import FEATURES, agency_study
from tests.pavement.tiny.brute import optimum, policy_value, random_policy
from tests.pavement.tiny.paper import OBSERVED, RULES, paper_study, random_study
from tests.pavement.tiny.section import first_state, step

__all__ = [
    "FEATURES", "OBSERVED", "RULES", "agency_study", "first_state", "optimum", "paper_study",
    "policy_value", "random_policy", "random_study", "step",
]  # fmt: skip
