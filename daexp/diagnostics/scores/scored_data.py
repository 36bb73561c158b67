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
    as_logarithms: bool | Array,
    charges_rejected: bool,
    censored: Array | None = None,
) -> dict[str, str]:
    """Return digests of the values behind the `likelihood`, and behind the `innovations`.

    Names play no part, since another model may have another name for the same column.
    """
    given = (at >= since) & ~np.isnan(values)

    def digest(rows: Array) -> str:
        sides = () if censored is None else (b"below", b"above")
        limits = (rows & (censored == side) for side in sides)
        return "-".join(_digest(at[each], values[each]) for each in (rows, *limits))

    used, logged = given & is_used, given & is_used & (np.asarray(as_logarithms) > 0)
    suffix = "-log" if np.all(as_logarithms) else f"-log-{digest(logged)}" if logged.any() else ""
    return {
        "likelihood": digest(given if charges_rejected else used),
        "innovations": digest(used) + suffix,
    }


def _digest(at: Array, values: Array) -> str:
    order = np.lexsort((values, at))
    # Dates count from run.start, which shifts them and their last bits.
    elapsed = (at[order] - at.min(initial=np.inf)).astype("<f4")
    return hashlib.sha256(elapsed.tobytes() + values[order].astype("<f8").tobytes()).hexdigest()[
        :16
    ]
