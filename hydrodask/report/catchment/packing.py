"""Tables as a page carries them. `page/packing.js` reads them back."""

import base64
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

_MISSING = 2**16 - 1


def packed_table(columns: Mapping[str, Any], not_flows: Collection[str] = ()) -> dict[str, Any]:
    """Arrays are packed, and lists kept. The script turns the flows into the unit that is shown."""
    return {
        "columns": {n: own if isinstance(own, list) else packed(own) for n, own in columns.items()},
        "flows": [n for n, own in columns.items() if not (isinstance(own, list) or n in not_flows)],
    }


def packed(values: np.ndarray) -> dict[str, Any] | None:
    """Two bytes a value, even on a scale that is logarithmic away from zero.

    A value comes back within 0.01 %, unless it is under a ten-thousandth of the largest.
    """
    known = np.isfinite(values)
    if not known.any():
        return None
    scale = float(np.abs(values[known]).max()) / 1e4 or 1.0
    even = np.arcsinh(np.where(known, values, values[known.argmax()]) / np.float64(scale))
    low = float(even.min())
    step = (float(even.max()) - low) / (_MISSING - 1) or 1.0
    codes = np.where(known, np.rint((even - low) / step), _MISSING).astype("<u2")
    return {
        "scale": scale,
        "low": low,
        "step": step,
        "codes": base64.b64encode(codes.data).decode(),
    }


def packed_times(times: np.ndarray) -> dict[str, Any]:
    """The first, and the step to each next one: once, where they are all the same."""
    steps = np.diff(times)
    is_even = bool((steps == steps[:1]).all())
    return {
        "first": int(times[0]),
        "count": len(times),
        "steps": steps[: 1 if is_even else None].tolist(),
    }
