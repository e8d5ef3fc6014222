"""A synthetic three-period instance, small enough to check by eye."""

CORE = """\
NAME          STOCK
ROWS
 N  COST
 L  CAP
 G  NEED2
 E  NEED3
COLUMNS
    M1        'MARKER'   'INTORG'
    X         COST   1   CAP     1
    X         NEED2  1   NEED3   1
    M2        'MARKER'   'INTEND'
    Y         COST   3   NEED2   1
    Z         COST   4   NEED3   1
    W         NEED3  -1
RHS
    B         CAP    9   NEED2   2
BOUNDS
 UP BND       Z      50
ENDATA
"""
TIME = """\
TIME          STOCK
PERIODS       IMPLICIT
    X         CAP      ONE
    Y         NEED2    TWO
    Z         NEED3    THREE
ENDATA
"""
SCENARIOS = """\
STOCH         STOCK
SCENARIOS     DISCRETE
 SC A         ROOT     0.5    TWO
    B         NEED2    4      NEED3    1
 SC AB        A        0.3    THREE
    B         NEED3    6
 SC C         ROOT     0.2    TWO
    Y         COST     2
ENDATA
"""
FACTORS = """\
STOCH         STOCK
INDEP         DISCRETE
    Z         COST     4      0.5
    Z         COST     5      0.5
BLOCKS        DISCRETE
 BL D         TWO      0.25
    B         NEED2    3
    X         NEED2    2
 BL D         TWO      0.75
    B         NEED2    7
ENDATA
"""


def write(folder, core=CORE, time=TIME, stoch=SCENARIOS):
    for name, text in (("a.cor", core), ("b.tim", time), ("c.sto", stoch)):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder
