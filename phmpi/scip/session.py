"""SCIP models that are quiet, repeatable and quick to stop."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

# Between them these fire all through presolve, the root's cut rounds and the tree search.
HEARTBEATS = (
    SCIP_EVENTTYPE.PRESOLVEROUND,
    SCIP_EVENTTYPE.NODEFOCUSED,
    SCIP_EVENTTYPE.FIRSTLPSOLVED,
    SCIP_EVENTTYPE.LPSOLVED,
    SCIP_EVENTTYPE.ROWADDEDLP,
    SCIP_EVENTTYPE.BESTSOLFOUND,
)


def new_model() -> Model:
    """Return an empty model that prints nothing and leaves Ctrl-C to Python."""
    model = Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    model.setParam("misc/transsolsorig", False)  # else a reused model breaks ties its own way
    model.setParam("lp/threads", 1)
    return model


def spare_sets(model: Model) -> None:
    """Turn off what makes SCIP 10 fail on special ordered sets.

    Its cuts from the sets' bounds can cut the optimum off. Its dives and its presolve end in an
    error where they zero a member that is fixed, or that stands for a sum of other columns.
    """
    dives = {f"heuristics/{name}/freq": -1 for name in _dives()}
    cuts = {f"constraints/SOS{order}/sepafreq": -1 for order in (1, 2)}
    model.setParams({"presolving/donotmultaggr": True, **dives, **cuts})


@cache
def _dives() -> list[str]:
    names = (name.split("/") for name in Model().getParams() if name.endswith("diving/freq"))
    return [name for _, name, _ in names]


def make_interruptible(model: Model, should_stop: Callable[[], bool]) -> None:
    """Make `optimize` return early once `should_stop()` holds. Call this once per model."""
    model.includeEventhdlr(_Interrupter(should_stop), "phmpi_stop", "stops a solve on request")


class _Interrupter(Eventhdlr):
    """Re-enters Python during a solve, which also lets signal handlers run."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self.should_stop = should_stop

    def eventinit(self) -> None:
        for event in HEARTBEATS:
            self.model.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        if self.should_stop():
            self.model.interruptSolve()
