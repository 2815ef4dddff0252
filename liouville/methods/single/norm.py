"""The error norm of a single run: max_i |y_i - y'_i| / scale_i, over the user's variables y."""

from dataclasses import dataclass

import numpy as np

from liouville.model.conversion import Conversion


@dataclass(frozen=True, eq=False)
class ErrorNorm:
    """The norm that `tol` bounds: each of the user's variables relative to its `scale`.

    `gain` is the error in that norm that a unit error on each transport axis can cause.
    """

    conversion: Conversion
    scale: np.ndarray
    gain: np.ndarray

    @classmethod
    def along(cls, conversion: Conversion, path: np.ndarray, widths: np.ndarray) -> "ErrorNorm":
        """The norm for a path of means (axes, times), about which the density has `widths`."""
        values = conversion.inverse(path)
        slopes = np.nan_to_num(np.abs(conversion.slopes(path)), posinf=0).swapaxes(0, 1)
        spread = np.sqrt(np.sum((slopes * widths[:, None]) ** 2, axis=0))
        scale = np.maximum(np.abs(values), spread).max(axis=1)
        return cls(conversion, scale, (slopes.max(axis=2) / scale).max(axis=1))

    def error(self, means: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The largest difference among the variables, for each entry of the remaining dimensions."""
        with np.errstate(all="ignore"):
            difference = np.abs(self.conversion.inverse(means) - self.conversion.inverse(others))
            errors = (difference.T / self.scale).T.max(axis=0)
        return np.where(np.isfinite(errors), errors, np.inf)
