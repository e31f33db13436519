"""A model's response and its distance as differentiable PyTorch modules.

The C library computes both, and its own adjoint is their backward pass. It works on the CPU in the model's precision,
an image at a time; results have the device and the type of the input. Images are [N, C, H, W] floats with white at 1.
"""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

try:
    import torch
except ImportError as error:
    raise ImportError("striate.torch needs PyTorch; run `pip install torch`") from error

from ._calls import uses_library, warn
from ._images import to_light
from ._layout import Vector
from ._library import FloatArray, c
from ._model import Model, check_model
from ._plan import Linearization, Plan

__all__ = ["Distance", "Response"]

Context = Any


def _to_numpy(tensor: torch.Tensor) -> FloatArray:
    """Of a tensor that is on the CPU, in double precision."""
    return np.ascontiguousarray(tensor.numpy(force=True))


class _SrgbToLight(torch.autograd.Function):
    """The library's curve is several times as quick as one made of PyTorch's operations."""

    @staticmethod
    def forward(ctx: Context, values: torch.Tensor) -> torch.Tensor:
        pixels = np.ascontiguousarray(values.numpy(force=True))
        if pixels.dtype == np.float32:
            decoded = np.empty(pixels.shape)  # NumPy asks for huge pages, and PyTorch does not
            c.striate_floats_to_light(b"srgb", pixels.size, pixels.ctypes.data, decoded.ctypes.data)
        else:
            decoded = to_light(pixels, "srgb")
        light = torch.from_numpy(decoded)
        ctx.save_for_backward(values, light)
        return light

    @staticmethod
    def backward(ctx: Context, *changes: torch.Tensor) -> torch.Tensor:
        values, light = ctx.saved_tensors
        size = values.abs()
        slope = torch.where(size <= 0.04045, 1 / 12.92, 2.4 * light.to(values.dtype).abs() / (size + 0.055))
        return changes[0].to(values.dtype) * slope


class _FirstOrderOnly(torch.autograd.Function):
    """Stands between a derivative and its image, so that a second derivative is refused and not taken as zero."""

    @staticmethod
    def forward(ctx: Context, light: torch.Tensor) -> torch.Tensor:
        return torch.zeros(())

    @staticmethod
    def backward(ctx: Context, *unused: torch.Tensor) -> None:
        raise RuntimeError("Striate has no second derivatives by the image")


class _Product(torch.autograd.Function):
    """Each image's Jacobian or its transpose, times a vector. The derivative of one product is the other."""

    @staticmethod
    def forward(
        ctx: Context, values: torch.Tensor, guard: torch.Tensor, points: list[Linearization], transposed: bool
    ) -> torch.Tensor:
        ctx.points, ctx.transposed, ctx.shape = points, transposed, values.shape
        ctx.save_for_backward(guard)
        products = [at.multiply(row, transposed) for at, row in zip(points, _to_numpy(values))]
        return torch.from_numpy(np.stack(products))

    @staticmethod
    def backward(ctx: Context, *changes: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        (guard,) = ctx.saved_tensors
        product = _Product.apply(changes[0], guard, ctx.points, not ctx.transposed)
        return product.reshape(ctx.shape), torch.zeros(()), None, None


class _Respond(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Context, light: torch.Tensor, plan: Plan) -> torch.Tensor:
        ctx.points = [Linearization(plan) for _ in light]
        ctx.save_for_backward(light)
        return torch.from_numpy(np.stack([at.move_to(image) for at, image in zip(ctx.points, _to_numpy(light))]))

    @staticmethod
    def backward(ctx: Context, *changes: torch.Tensor) -> tuple[torch.Tensor, None]:
        (light,) = ctx.saved_tensors
        return _Product.apply(changes[0], _FirstOrderOnly.apply(light), ctx.points, True).reshape(light.shape), None


def _measure(
    plan: Plan, references: FloatArray, tests: FloatArray, gradient_count: int
) -> tuple[list[float], FloatArray]:
    """Each pair's distance, and no gradient, that by the test, or those by the reference and the test."""
    distances, gradients = [], np.empty((gradient_count, *tests.shape))
    for number, test in enumerate(tests):
        reference, vectors = references[number % len(references)], [Vector(plan.image) for _ in range(gradient_count)]
        if gradient_count == 2:
            distance, images = ctypes.c_double(), (Vector(plan.image, reference), Vector(plan.image, test))
            c.striate_distance_gradients(plan.model, *images, ctypes.byref(distance), *vectors)
            distances.append(distance.value)
        else:
            if number < len(references):
                held = plan.reference(reference)
            distances.append(plan.distance(held, test, None, *vectors))
        for index, vector in enumerate(vectors):
            gradients[index, number] = vector.whole().reshape(plan.shape)
    return distances, gradients


class _Compare(torch.autograd.Function):
    """The gradients come with the distances, so the graph holds no more than an image for each."""

    @staticmethod
    def forward(
        ctx: Context, references: torch.Tensor, tests: torch.Tensor, plan: Plan, reduction: str
    ) -> torch.Tensor:
        gradient_count = 2 if ctx.needs_input_grad[0] else int(ctx.needs_input_grad[1])
        distances, gradients = _measure(plan, _to_numpy(references), _to_numpy(tests), gradient_count)
        if reduction == "mean":
            distances = [distance / len(tests) for distance in distances]
            gradients /= len(tests)
        ctx.save_for_backward(references, tests, *map(torch.from_numpy, gradients))
        return torch.from_numpy(np.array(distances if reduction == "none" else sum(distances)))

    @staticmethod
    def backward(ctx: Context, *changes: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        references, tests, *gradients = ctx.saved_tensors
        weights = changes[0].reshape(-1, 1, 1, 1)
        if torch.is_grad_enabled():
            weights = weights + _FirstOrderOnly.apply(references) + _FirstOrderOnly.apply(tests)
        by_reference = (weights * gradients[0]).sum_to_size(references.shape) if ctx.needs_input_grad[0] else None
        return by_reference, weights * gradients[-1] if ctx.needs_input_grad[1] else None, None, None


class _OnModel(torch.nn.Module):
    def __init__(self, model: Model, encoding: str | None) -> None:
        super().__init__()
        check_model(model)
        if encoding not in ("srgb", "linear", None):
            raise ValueError(f'`encoding` is {encoding!r}; use "srgb" or "linear"')
        if encoding is None:
            warn('the images will be taken as sRGB pixel values; give encoding="srgb" to confirm that, or "linear"')
        self.model, self.encoding = model, encoding or "srgb"

    def extra_repr(self) -> str:
        return f"{self.model!r}, encoding={self.encoding!r}"

    def _light(self, images: torch.Tensor, what: str) -> torch.Tensor:
        """On the CPU, in double precision."""
        if not isinstance(images, torch.Tensor) or not images.is_floating_point():
            raise ValueError(f"give {what} as a tensor of floats with white at 1")
        if images.ndim != 4 or images.shape[1] not in (1, 3) or len(images) == 0:
            raise ValueError(f"{what} have the shape {tuple(images.shape)}; give [N, C, H, W], with C 1 or 3")
        if self.model._takes_grey and images.shape[1] == 3:
            raise ValueError(f"the model takes grey images, so give {what} one channel")
        if self.model._facts["absolute"] and self.encoding != "linear":
            raise ValueError('the display is absolute, so give images in cd/m2, with encoding="linear"')
        if self.encoding == "srgb":
            dtype = torch.float32 if self.model.precision == "single" else torch.float64
            light = _SrgbToLight.apply(images.to("cpu", dtype))
        else:
            light = images.to("cpu", torch.float64)
        self.model._check_level(self.model._team.same(lambda: _to_numpy(light)), what)
        if self.model._clips_negative:
            light = light.clamp(min=0)
        return light if torch.is_grad_enabled() else light.detach()


class Response(_OnModel):
    """The model's last layer, as [N, C, K]: within each channel, the values of its bands in turn.

    `encoding` is "srgb" for pixel values, or "linear" for light. The backward pass can itself be differentiated by its
    vector, which is how plenoptic multiplies by the Jacobian.

    >>> module = striate.torch.Response(striate.Model("cascade", layer=3), encoding="linear")
    >>> images = torch.rand(2, 3, 32, 32, requires_grad=True)
    >>> module(images).square().sum().backward()
    >>> tuple(module(images).shape), tuple(images.grad.shape)
    ((2, 3, 1024), (2, 3, 32, 32))
    """

    def __init__(self, model: Model, *, encoding: str | None = None) -> None:
        super().__init__(model, encoding)

    @uses_library
    def forward(self, images: torch.Tensor) -> torch.Tensor:
        light = self._light(images, "the images")
        plan = self.model._plan(tuple(light.shape[1:]))
        if light.requires_grad:
            responses = _Respond.apply(light, plan)
        else:
            responses = torch.from_numpy(np.stack([plan.respond(image) for image in _to_numpy(light)]))
        return responses.reshape(len(light), plan.response.channels, -1).to(images.device, images.dtype)

    @uses_library
    def bands(self, images: torch.Tensor) -> dict[str, torch.Tensor]:
        """The same by name, with the axes of `Model.respond` behind that of the batch.

        >>> module = striate.torch.Response(striate.Model("cascade"), encoding="srgb")
        >>> tuple(module.bands(torch.rand(2, 1, 64, 64))["layer4/scale2"].shape)
        (2, 1, 4, 32, 32)
        """
        responses = self(images)
        bands = self.model._plan(tuple(images.shape[1:])).response.bands
        parts = responses.split([int(np.prod(band.shape[1:])) for band in bands], dim=2)
        return {band.name: part.reshape(len(images), *band.shape) for band, part in zip(bands, parts)}


class Distance(_OnModel):
    """The model's distance as a loss, called as `loss(references, tests)`. The order matters to `observer`.

    One reference may serve a whole batch. `encoding` is "srgb" for pixel values, or "linear" for light. `reduction` is
    "mean", "sum", or "none" for a distance for each pair. Negative light is refused, unless the model was made with
    `clip_negative=True`.

    >>> loss = striate.torch.Distance(striate.Model("observer"), encoding="srgb")
    >>> reference = torch.rand(1, 3, 64, 64)
    >>> tests = torch.rand(4, 3, 64, 64, requires_grad=True)
    >>> loss(reference, tests).backward()
    >>> bool(loss(reference, (tests - 0.01 * tests.grad.sign()).clamp(0, 1)) < loss(reference, tests))
    True
    """

    def __init__(self, model: Model, *, encoding: str | None = None, reduction: str = "mean") -> None:
        super().__init__(model, encoding)
        if reduction not in ("mean", "sum", "none"):
            raise ValueError(f'`reduction` is {reduction!r}; use "mean", "sum" or "none"')
        self.reduction = reduction

    @uses_library
    def forward(self, references: torch.Tensor, tests: torch.Tensor) -> torch.Tensor:
        first, second = self._light(references, "the references"), self._light(tests, "the tests")
        if first.shape[1:] != second.shape[1:] or len(first) not in (1, len(second)):
            raise ValueError(f"the references have the shape {tuple(first.shape)}, and the tests {tuple(second.shape)}")
        distances = _Compare.apply(first, second, self.model._plan(tuple(second.shape[1:])), self.reduction)
        return distances.to(tests.device, tests.dtype)
