"""FACTS allocation."""

from gridbee.problems.about import RESOURCE_COLUMNS, About

ABOUT = About(
    class_name="Facts",
    title="FACTS",
    icon=":material/settings_input_component:",
    question="Which devices, where, and do they pay?",
    purpose="Place and size SVCs, series compensators and phase shifters over an AC optimal power flow.",
    example_case="ieee9",
    template_columns={
        "branches": "tap_ratio",
        "generators": "controllable v_min v_max capability_curve q_b q_c",
        "resources": f"{RESOURCE_COLUMNS} b c",
    },
    has_outage_screen=True,
)
