"""What the rest of Gridbee knows about a problem without importing its solvers."""

from collections.abc import Mapping
from dataclasses import dataclass, field

RESOURCE_COLUMNS = "resource bus type p_mw q_mvar p_min p_max q_min q_max controllable"


@dataclass(frozen=True, kw_only=True)
class About:
    """Each problem's package holds one as `ABOUT`. Its `problem` and `figures` modules are imported when first used."""

    class_name: str  # of the `Problem` in its `problem` module
    title: str
    icon: str
    question: str
    purpose: str
    example_case: str  # a small bundled case, for templates and for warming up
    needs: str = "a network with buses and branches"
    checker: str = "pandapower"  # what verifies its answers
    template_columns: Mapping[str, str] = field(
        default_factory=dict
    )  # empty columns that each table of a template gets
    any_scenario: Mapping[str, object] = field(default_factory=dict)  # one that suits every case of the right kind
    has_outage_screen: bool = False
