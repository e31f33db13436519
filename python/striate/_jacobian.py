"""The Jacobian as an operator of SciPy."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ._layout import real_array
from ._library import FloatArray
from ._plan import Linearization, channels_last
from ._response import Response, image_shape_of


class Jacobian(LinearOperator):
    """From a change of light, in the order of `image.ravel()`, to the change of the last layer's response."""

    def __init__(self, linearization: Linearization) -> None:
        self._linearization, self._plan = linearization, linearization.plan
        super().__init__(np.float64, (self._plan.response.size, self._plan.image.size))

    def _matvec(self, change: ArrayLike) -> FloatArray:
        channels = self._plan.shape[0]
        by_channel = real_array(change, "the change").reshape(-1, channels).T
        return self._linearization.multiply(by_channel, transposed=False)

    def _rmatvec(self, change: ArrayLike) -> FloatArray:
        light = self._linearization.multiply(real_array(change, "the change"), transposed=True)
        return channels_last(light.reshape(self._plan.shape)).ravel()

    def flatten(self, response: Mapping[str, ArrayLike]) -> FloatArray:
        """The last layer of a response, as a vector in the order of this operator's rows."""
        return self._plan.response.join(response, "the response")

    def unflatten(self, vector: ArrayLike) -> Response:
        """The reverse."""
        values = real_array(vector, "the vector").reshape(self.shape[0])
        return Response(self._plan.response.split(values), image_shape_of(*self._plan.shape))
