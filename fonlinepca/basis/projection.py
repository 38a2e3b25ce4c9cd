"""The one pass over the data: from values on a grid to raw coordinates."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fonlinepca._pieces import pieces
from fonlinepca._types import Array, Values
from fonlinepca.basis.smoother import Smoother
from fonlinepca.kernels.projection import MOST_SQUARES, NATIVE, Tables, lay_out, project
from fonlinepca.kernels.switch import twin_of

__all__ = ["NATIVE", "Projector"]

MOST_DENSE = 2**16  # entries, up to which a design matrix is quicker with its zeros


class Projector:
    """Projects complete curves on the smoother's frame."""

    def __init__(self, smoother: Smoother, n_channels: int = 1) -> None:
        self.smoother = smoother
        self.n_channels = n_channels
        self.rank = n_channels * smoother.rank
        self.n_values = n_channels * len(smoother.weights)
        self.noise_scale = 1 / smoother.residual_gain if smoother.residual_gain else 0.0

    def __call__(self, values: Values) -> tuple[Array, Array, bool]:
        """Each curve's raw coordinates and noise variance, and whether all are finite.

        There is a noise variance for each channel, which is NaN if any of its values is not finite.
        """
        if values.shape[1] != self.n_values:
            raise ValueError(f"Expected {self.n_values} points; got {values.shape[1]}.")
        rows = np.empty((len(values), self.rank))
        noise = np.empty((len(values), self.n_channels))
        return rows, noise, _project(self, values, rows, noise)

    @cached_property
    def weighted_design(self) -> Array | sparse.csr_array:
        """WB."""
        smoother = self.smoother
        assert smoother.grid is not None
        design = smoother.basis.sparse_design(smoother.grid) * smoother.weights[:, None]
        return design.toarray() if np.prod(design.shape) <= MOST_DENSE else design.tocsr()

    @cached_property
    def tables(self) -> Tables:
        smoother = self.smoother
        first, band = smoother.band
        return lay_out(
            first, band, smoother.weights, smoother.frame, smoother.constant, self.noise_scale
        )


def _by_kernel(projector: Projector, values: Values, rows: Array, noise: Array) -> bool:
    return project(projector.tables, values, rows, noise)


@twin_of(_by_kernel, work=lambda _, values, *out: 4 * values.size, compiles_in=2.5)
@np.errstate(all="ignore")  # values that are not finite show in the noise
def _project(projector: Projector, values: Values, rows: Array, noise: Array) -> bool:
    """Set ``rows`` to u = E'B'Wx, and ``noise`` to (x'Wx - u'u) / g. Tell whether all are finite.

    g is the squared residual that white noise of variance 1 leaves. Each curve's first value is
    taken off and put back, so that a large offset costs the residual no digits.
    """
    smoother = projector.smoother
    n_points = len(smoother.weights)
    for some in pieces(len(values), values.shape[1]):
        x = np.array(values[some], float, order="C").reshape(-1, n_points)  # a channel a row
        levels = x[:, :1].copy() if smoother.constant.any() else np.zeros((len(x), 1))
        x -= levels
        u = x @ projector.weighted_design @ smoother.frame
        squares = np.square(x, out=x) @ smoother.weights
        variances = np.maximum(squares - np.vecdot(u, u), 0.0) * projector.noise_scale
        finite = squares + levels[:, 0] ** 2 < MOST_SQUARES
        rows[some] = (u + levels * smoother.constant).reshape(-1, projector.rank)
        noise[some] = np.where(finite, variances, np.nan).reshape(-1, projector.n_channels)
    return not np.isnan(noise).any()
