"""Turn a user's PySCIPOpt model into arrays."""

import sys
from collections.abc import Sequence

import numpy as np
from pyscipopt import SCIP_STAGE, Model, Variable
from scipy.sparse import csr_array

from phmpi.errors import InputError
from phmpi.scip.mip import INFINITY, Mip, Names, with_infinities

__all__ = ["Model", "Variable", "extract", "stand_ins"]


def extract(model: Model, leading: Sequence[Variable]) -> tuple[Mip, float]:
    """Return the model as minimised, with `leading` as its first columns, and the sign used."""
    _refuse_solved(model)
    known = {variable.ptr(): variable for variable in model.getVars()}
    column: dict[int, int] = {}
    for variable in leading:
        if variable.ptr() not in known:
            raise InputError("a decision is a variable of another model")
        if variable.ptr() in column:
            raise InputError(f"the decision {variable.name!r} is listed twice")
        column[variable.ptr()] = len(column)
    for variable in sorted(known.values(), key=Variable.getIndex):
        column.setdefault(variable.ptr(), len(column))
    variables = [known[pointer] for pointer in column]

    constraints = model.getConss()
    starts, columns, values = [0], list[int](), list[float]()
    for constraint in constraints:
        if (kind := constraint.getConshdlrName()) != "linear":
            raise InputError(
                f"the constraint {constraint.name!r} is of the kind {kind!r}, "
                "and only linear constraints are supported"
            )
        columns += [column[variable.ptr()] for variable in model.getConsVars(constraint) or ()]
        values += model.getConsVals(constraint) or ()
        starts.append(len(values))
    shape = (len(constraints), len(variables))
    matrix = csr_array((np.array(values, float), np.array(columns, int), starts), shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()

    sign = -1.0 if model.getObjectiveSense() == "maximize" else 1.0
    mip = Mip(
        cost=sign * np.array([variable.getObj() for variable in variables]),
        offset=sign * model.getObjoffset(),
        lower=with_infinities(np.array([variable.getLbOriginal() for variable in variables])),
        upper=with_infinities(np.array([variable.getUbOriginal() for variable in variables])),
        integer=np.array([_is_integer(variable) for variable in variables], bool),
        matrix=matrix,
        lhs=with_infinities(np.array([model.getLhs(each) for each in constraints])),
        rhs=with_infinities(np.array([model.getRhs(each) for each in constraints])),
        names=Names(tuple(sys.intern(each.name) for each in constraints)),
    )
    factors = np.concatenate([mip.cost, [mip.offset], matrix.data])
    sides = np.concatenate([mip.lower, mip.upper, mip.lhs, mip.rhs])
    if not (np.abs(factors) < INFINITY).all() or np.isnan(sides).any():
        raise InputError("the model has a coefficient that is infinite or not a number")
    return mip, sign


def stand_ins(model: Model, names: Sequence[str]) -> dict[str, Variable]:
    """Add variables that are fixed at zero and take no part."""
    _refuse_solved(model)
    return {name: model.addVar(name, ub=0) for name in names}


def _refuse_solved(model: Model) -> None:
    if model.getStage() != SCIP_STAGE.PROBLEM:
        raise InputError("the model has been solved or freed: return a new, unsolved one")


def _is_integer(variable: Variable) -> bool:
    """SCIP 10 gives an implied integer the type of a continuous variable."""
    return bool(variable.vtype() != "CONTINUOUS" or variable.isImpliedIntegral())
