"""What every model can do."""

from __future__ import annotations

from typing import overload

import numpy as np

from .. import _core
from .._base.pickles import exported_by
from .._base.types import Floats, FloatType, Numbers, Reals, Seed
from .._base.values import Value
from .._inputs import checks
from .._inputs.cells import shape_of
from .._inputs.frames import to_strips
from .._inputs.outputs import output_array


@exported_by("riskalloc.models")
class Model(Value):
    """The base of all models: joint laws of the units X_1, ..., X_d.

    >>> import riskalloc as ra
    >>> model = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    >>> model.names, model.sample(1000, seed=1).shape
    (('X1', 'X2'), (1000, 2))
    """

    _native: _core.Model
    names: tuple[str, ...]
    kind: str = "loss"
    _is_noisy: bool = False
    """Whether its draws hold random numbers that do not come from the seed."""
    _notes: tuple[str, ...] = ()
    """How its file was read, which results repeat."""

    @property
    def dimension(self) -> int:
        """The uniforms that one draw needs: the common factors' first, then one for each unit."""
        return self._native.dimension()

    @overload
    def sample(self, n: int, *, seed: Seed = None, threads: int | None = None) -> Floats: ...
    @overload
    def sample(
        self,
        n: int,
        *,
        seed: Seed = None,
        threads: int | None = None,
        out: Reals | None = None,
        dtype: FloatType | None = None,
    ) -> Reals: ...
    def sample(
        self,
        n: int,
        *,
        seed: Seed = None,
        threads: int | None = None,
        out: Reals | None = None,
        dtype: FloatType | None = None,
    ) -> Reals:
        """n x d draws in the model's own kind. A seed gives the same for any thread count.

        They are float64 unless `dtype` is float32. `out` is an array of either type, in any layout,
        to fill and return.
        """
        n, options = checks.whole("n", n, least=0), checks.plain_options(seed, threads)
        draws = output_array((n, len(self.names)), out, dtype)
        self._native.sample(draws, options)
        return draws

    def from_uniforms(
        self,
        u: Numbers,
        *,
        threads: int | None = None,
        out: Reals | None = None,
        dtype: FloatType | None = None,
    ) -> Reals:
        """n x d draws from n x `dimension` uniforms, which lie strictly between 0 and 1.

        >>> import riskalloc as ra
        >>> from scipy.stats import qmc
        >>> model = ra.models.CopulaModel(ra.copulas.Gumbel(2), [ra.marginals.Gamma(3, 1)] * 2)
        >>> points = qmc.Sobol(model.dimension, bits=52, seed=1).random(4096)
        >>> model.from_uniforms(points).mean(axis=0).round(2)
        array([3., 3.])
        """
        strips, _ = to_strips(checks.computed(u))
        draws = output_array((shape_of(strips)[0], len(self.names)), out, dtype)
        strips = [x.copy() if np.may_share_memory(x, draws) else x for x in strips]
        self._native.from_uniforms(strips, draws, checks.plain_options(0, threads))
        return draws
