"""The AC power flow and its relaxation as parts of a nonlinear program."""
