"""The Streamlit pieces that the pages share."""

import gc

# By default the collector runs every 700 allocations, which takes a quarter of the time to import the solvers.
gc.set_threshold(50_000)
