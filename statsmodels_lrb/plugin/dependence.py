"""What the covariance type of a fit says about dependence between its rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..exceptions import UnsupportedModelError

#: The types known to take rows as independent. Any other is presumed not to.
_INDEPENDENT = {"nonrobust", "fixed scale", "fixed_scale", "hc0", "hc1", "hc2", "hc3"}


def cluster_labels(results: Any) -> Array | None:
    """Each row's group in a one-way cluster or grouped fit; None if the rows are independent.

    Raises `UnsupportedModelError` for any other dependence: two-way clusters, or time.
    """
    cov_type = str(getattr(results, "cov_type", "nonrobust")).lower()
    if cov_type in _INDEPENDENT:
        return None
    if cov_type == "lrb":
        return results._lrb_record.columns.get("groups")
    if not cov_type.startswith("cluster"):
        raise _refusal(results, "are correlated over time")
    labels = np.asarray(results.cov_kwds["groups"])
    if labels.size != len(results.model.endog):
        raise _refusal(results, "are clustered in two ways")
    return labels.reshape(-1)


def _refusal(results: Any, how: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"This fit has cov_type={results.cov_type!r}, which says that its rows {how}. The "
        "bootstrap would take them as independent, and its errors could be far too small. Keep "
        "that covariance, or if the rows are independent, pass a fit made without it."
    )
