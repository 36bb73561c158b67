"""Digests of the values that scores cover, which tell whether two runs' scores compare."""

import hashlib

import numpy as np

from daexp.numerics.arrays import Array


def scored_data(
    at: Array,
    values: Array,
    is_used: Array,
    since: float,
    *,
    as_logarithms: bool,
    charges_rejected: bool,
) -> dict[str, str]:
    """Return digests of the values behind the `likelihood`, and behind the `innovations`.

    Names play no part, since another model may have another name for the same column.
    """
    given = (at >= since) & ~np.isnan(values)
    used = _digest(at[given & is_used], values[given & is_used])
    has_more = charges_rejected and (given & ~is_used).any()
    return {
        "likelihood": _digest(at[given], values[given]) if has_more else used,
        "innovations": used + ("-log" if as_logarithms else ""),
    }


def _digest(at: Array, values: Array) -> str:
    order = np.lexsort((values, at))
    # Dates count from run.start, which shifts them and their last bits.
    elapsed = (at[order] - at.min(initial=np.inf)).astype("<f4")
    return hashlib.sha256(elapsed.tobytes() + values[order].astype("<f8").tobytes()).hexdigest()[
        :16
    ]
