"""The columns of MATPOWER's matrices, from the format's description in its manual (Zimmerman and Murillo-Sánchez)."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN")
GEN = _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
BRANCH = _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
ANGLES = _numbered("ANGMIN ANGMAX", 12)
COST = _numbered("MODEL STARTUP SHUTDOWN NCOST COST")

INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE") | BUS,
    "idx_brch": BRANCH | _numbered("PF QF PT QT MU_SF MU_ST", 14) | ANGLES | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": GEN
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | COST,
}
"""What each of MATPOWER's index functions returns, in order."""

EXTRA_FIELD = "gridbee_branch"
EXTRA = _numbered("G_PU LIVE_END SWITCHABLE MAX_A RATING_MVA")
"""Our own matrix, a row a branch, with what the format cannot hold. MATPOWER ignores it."""
