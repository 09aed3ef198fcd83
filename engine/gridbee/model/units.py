"""Figures in the unit that suits their size."""


def power_format(typical_mw: float) -> tuple[float, str]:
    """Choose a unit for powers of about this size. Returns the factor from MW, and a format with the unit."""
    size_mw = abs(typical_mw)
    if size_mw >= 1:
        return 1.0, "{:,.3f} MW"
    return 1000.0, "{:,.1f} kW" if size_mw >= 0.1 else "{:,.2f} kW" if size_mw >= 0.01 else "{:,.3f} kW"


def power_text(mw: float, typical_mw: float | None = None) -> str:
    factor, shape = power_format(mw if typical_mw is None else typical_mw)
    return shape.format(factor * mw)
