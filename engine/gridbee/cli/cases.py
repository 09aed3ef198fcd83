"""`gridbee cases` and `gridbee flow`: looking at cases."""

import typer

import gridbee
from gridbee.cli.output import CaseArgument, JsonFlag, print_json, print_lines, print_table
from gridbee.cli.scenario import NETWORKS, with_scenario
from gridbee.model.errors import listed
from gridbee.model.types import Json
from gridbee.network.types import PowerFlow


def cases(as_json: JsonFlag = False) -> None:
    """List the bundled cases."""
    import pandas as pd

    found = gridbee.cases()
    if as_json:
        print_json(found)
        return
    rows = [(case["name"], ", ".join(case["problems"]), case["title"], case["source"]) for case in found]
    print_table(pd.DataFrame(rows, columns=["Case", "For", "What it is", "Source"]))


@with_scenario(NETWORKS)
def flow(case: CaseArgument, scenario: Json, as_json: JsonFlag = False) -> None:
    """Run a power flow in pandapower, with reactive limits not enforced."""
    state = gridbee.power_flow(case, scenario)
    if as_json:
        print_json(state)
    else:
        _print_flow(state)
    if not state["converged"]:
        raise typer.Exit(1)


def _print_flow(state: PowerFlow) -> None:
    print(f"{state['case']}: {state['buses']} buses, {state['load_mw']:.6g} MW of load.")
    print(f"Open branches: {listed(state['open_branches'])}.")
    if state["converged"]:
        print(
            f"Loss {state['loss_mw']:.6f} MW. Lowest voltage {state['v_min_pu']:.5f} pu, at bus {state['v_min_bus']}."
        )
    else:
        print(state["message"])
    if state["unsupplied_buses"]:
        print(f"Without supply: bus {listed(state['unsupplied_buses'])} ({state['unserved_mw']:.6g} MW).")
    print_lines(violation["message"] for violation in state["violations"])
    print_lines(state["assumptions"], "Assumed: ")
