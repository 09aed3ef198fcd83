"""How IPOPT is set up. It prints nothing."""

from collections.abc import Callable
from typing import Any

import casadi as ca

CASADI = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,  # it would print a warning when fixed variables leave no freedom
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
USUAL = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 8,
    "bound_relax_factor": 1e-10,
    "max_iter": 200,
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",  # Mehrotra's rule, which takes a third fewer iterations than the default here
    "corrector_type": "affine",  # Mehrotra's corrector, which saves another quarter of the iterations
    "constr_mult_init_max": 0,
    "fast_step_computation": "yes",
    # For matrices as small as a power network's, MUMPS spends longer on its preparations than they save.
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 50,
    "min_refinement_steps": 0,
}
CAREFUL_STEPS = {"corrector_type": "none", "constr_mult_init_max": 1000, "fast_step_computation": "no"}
"""IPOPT's own defaults, in place of the faster options above."""
LARGE = {**CAREFUL_STEPS, "mu_oracle": "quality-function", "mumps_pivtol": 1e-10}
"""For large programs, where stricter pivoting would cause much fill-in whenever the limits are hard to meet."""
CAUTIOUS = {
    **CAREFUL_STEPS,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "mu_strategy": "monotone",
    "mumps_permuting_scaling": 7,
    "mumps_scaling": 77,
}
"""Slower but more robust options, for a second attempt and for large programs with soft limits."""
WARM = {
    **CAREFUL_STEPS,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_mult_bound_push": 1e-4,
    "mu_strategy": "monotone",
    "mu_init": 1e-4,
    "max_iter": 60,
}


def never() -> bool:
    return False


class Interrupter(ca.Callback):
    """IPOPT calls this after each iteration, so that one long solve cannot overrun a time limit."""

    def __init__(self) -> None:
        super().__init__()
        self.is_late: Callable[[], bool] = never
        self.construct("interrupter", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _number: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _iterate: Any) -> list[bool]:
        return [self.is_late()]
