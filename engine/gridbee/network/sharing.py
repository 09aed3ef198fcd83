"""How the generators at one node share its output."""

import numpy as np

from gridbee.model.types import Flags, Floats, Ints


def share(
    node: Ints, is_sharing: Flags, output: Floats, low: Floats, high: Floats, wanted: Floats | None = None
) -> Floats:
    """Redistribute each node's total `output`, so that no generator violates a limit until all have reached theirs.

    Each generator starts from its `wanted` output, or else from the same fraction of its range as the others.
    They make up the difference in turn, within their limits, and the first takes whatever is left.
    """
    shares = output.copy()
    for shared_node in np.flatnonzero(np.bincount(node[is_sharing]) > 1):
        rows = np.flatnonzero(is_sharing & (node == shared_node))
        total = output[rows].sum()
        start = _in_proportion(total, low[rows], high[rows]) if wanted is None else wanted[rows]
        shares[rows] = np.clip(start, low[rows], high[rows])
        for row in rows:
            shares[row] = np.clip(shares[row] + total - shares[rows].sum(), low[row], high[row])
        shares[rows[0]] += total - shares[rows].sum()
    return shares


def _in_proportion(total: float, low: Floats, high: Floats) -> Floats:
    """MATPOWER's rule, in which a missing limit counts as a large finite one."""
    limits = np.concatenate([low, high])
    large = abs(total) + abs(limits[np.isfinite(limits)]).sum() + 1
    low, high = np.maximum(low, -large), np.minimum(high, large)
    spans = high - low if (high > low).any() else np.ones(len(low))
    return np.asarray(low + (total - low.sum()) * spans / spans.sum())
