"""Images: from a user's arrays and files to light, and back."""

from __future__ import annotations

import ctypes
import functools
import os
from typing import Union

import numpy as np
from numpy.typing import ArrayLike

from ._calls import Handle, uses_library, warn
from ._layout import plain_array, real_array
from ._library import FloatArray, Index, c, c_text
from ._options import options
from ._plan import channels_last
from ._team import alone

Path = Union[str, "os.PathLike[str]"]
Image = Union[ArrayLike, Path]


def is_path(image: object) -> bool:
    return isinstance(image, (str, os.PathLike))


def has_floats(image: Image) -> bool:
    return not is_path(image) and np.asarray(image).dtype.kind == "f"


@functools.lru_cache(maxsize=8)
def _light_of_codes(white: int, encoding: str) -> FloatArray:
    table = np.empty(white + 1)
    c.striate_light_of_codes(c_text(encoding), white, table.ctypes)
    return table


def _white_of(codes: np.ndarray, what: str) -> int:
    if codes.dtype.kind == "b":
        return 1
    if codes.dtype.kind == "u" and codes.itemsize <= 2:
        return 2 ** (8 * codes.itemsize) - 1
    if codes.size and not 0 <= codes.min() <= codes.max() <= 255:
        raise ValueError(
            f"{what} has {codes.dtype} values from {codes.min()} to {codes.max()}, so its white is not known; "
            "give uint8, uint16, or floats with white at 1"
        )
    return 255


def _light_of_values(values: np.ndarray, encoding: str | None, what: str) -> FloatArray:
    """A new contiguous array."""
    if values.dtype.kind in "biu":
        table = _light_of_codes(_white_of(values, what), "srgb" if encoding is None else encoding)
        return table.take(np.ascontiguousarray(values, dtype=np.intp))
    if values.dtype.kind != "f":
        raise ValueError(f"{what} has the type {values.dtype}; give integers, floats, or a file's path")
    if encoding is None:
        raise ValueError(
            f'{what} has floats, which may be pixel values or light; give encoding="srgb" for pixel values from 0 '
            'to 1, or encoding="linear" for light, such as Striate returns'
        )
    light = np.array(values, dtype=np.float64, order="C")
    if encoding != "linear":
        c.striate_pixels_to_light(c_text(encoding), light.size, light.ctypes.data)
    return light


def _channels_first(image: object, what: str) -> np.ndarray:
    mode = getattr(image, "mode", None)
    if isinstance(mode, str) and mode in ("P", "PA", "CMYK", "YCbCr", "LAB", "HSV"):
        raise ValueError(f'{what} has Pillow\'s mode {mode}; give image.convert("RGB"), or the path of its file')
    values = plain_array(image, what)
    if values.ndim == 2:
        return values[None]
    if values.ndim == 3 and values.shape[2] in (1, 3):
        return values.transpose(2, 0, 1)
    advice = ""
    if values.ndim == 3 and values.shape[0] in (1, 3):
        advice = "; move the channels last with numpy.moveaxis(image, 0, -1)"
    elif values.ndim == 3 and values.shape[2] in (2, 4):
        advice = "; drop its opacity, or give the path of its file"
    raise ValueError(f"{what} has the shape {values.shape}, and an image is [row, column] or [row, column, 3]{advice}")


def _read(path: Path, settings: dict[str, object]) -> FloatArray:
    image, light, warning = Handle("striate_image_destroy"), ctypes.c_void_p(), ctypes.c_char_p()
    channels, rows, columns, count = ctypes.c_int(), Index(), Index(), ctypes.c_size_t()
    c.striate_image_read(alone().comm, c_text(path), options(settings), image.out)
    c.striate_image_stack_size(image, ctypes.byref(count))
    if count.value > 1 and settings.get("index") is None:
        raise ValueError(
            f"{os.fspath(path)} has {count.value} images; take one with read_image(path, index=N), or give all to the "
            "`striate` command"
        )
    c.striate_image_size(image, ctypes.byref(channels), ctypes.byref(rows), ctypes.byref(columns))
    c.striate_image_vector(image, ctypes.byref(light))
    values = np.empty((channels.value, rows.value, columns.value))
    c.host_vector_read(light, values.ctypes)
    c.striate_image_warning(image, ctypes.byref(warning))
    if warning.value:
        warn(f"{os.fspath(path)}: {os.fsdecode(warning.value)}")
    return values


def light_of(image: Image, encoding: str | None, what: str) -> FloatArray:
    """A new contiguous array of [channel, row, column]."""
    if isinstance(image, (str, os.PathLike)):
        return _read(image, {"encoding": encoding})
    return _light_of_values(_channels_first(image, what), encoding, what)


def check_level(light: FloatArray, what: str) -> None:
    some_rows = light[..., :: 1 + light.shape[-2] // 64, :]
    if some_rows.sum() > 2 * some_rows.size:
        warn(f"the mean of {what} is over twice white, which is 1; if the values run to 255, divide them by that")


@uses_library
def read_image(
    path: Path, *, grey: bool | str = False, index: int | None = None, **settings: float | str | None
) -> FloatArray:
    """Reads any file that the program reads, with its colour profile, as linear light with white at 1.

    `grey` is True for the luminance, or "luma". `index` picks an image from a stack or an archive. The other settings
    are the program's options: `encoding`, `white`, `resize`, `crop`, `ignore_tags`, `clip_negative`, `stack_axis`,
    `max_unpacked`, `wavelengths`, `sensitivities` and `seed`.

    >>> striate.read_image("gen:dead-leaves,size=96x64").shape
    (64, 96, 3)
    >>> striate.read_image("gen:dead-leaves,size=96x64", grey=True, crop=32).shape
    (32, 32)
    """
    for name in ("resize", "crop"):
        if isinstance(settings.get(name), (int, np.integer)):
            settings[name] = str(settings[name])
    if not isinstance(grey, str):
        grey = "luminance" if grey else "no"
    return channels_last(_read(path, {**settings, "grey": grey, "index": index}))


@uses_library
def write_image(path: Path, image: Image, *, encoding: str | None = None, bits: int | None = None) -> None:
    """Writes a PNG or a TIFF file, or the light exactly to `.npy` or `.h5`.

    `encoding` is that of `image`, as everywhere. A PNG has sRGB codes of 16 `bits`, or of 8.

    >>> light = striate.read_image("gen:dead-leaves,size=32")
    >>> striate.write_image("leaves.png", light, encoding="linear")
    >>> bool(abs(striate.read_image("leaves.png") - light).max() < 1e-4)
    True
    """
    light = light_of(image, encoding, "the image")
    if has_floats(image) and encoding != "linear":
        check_level(light, "the image")
    handle, vector = Handle("striate_image_destroy"), ctypes.c_void_p()
    c.striate_image_create(alone().comm, *light.shape, handle.out)
    c.striate_image_vector(handle, ctypes.byref(vector))
    c.host_vector_write(vector, light.ctypes)
    c.striate_image_write(handle, c_text(path), options({"bits": bits}))


@uses_library
def to_light(pixels: ArrayLike, encoding: str | None = None) -> FloatArray:
    """The linear light of pixel values, in an array of any shape. `encoding` is "srgb", "linear" or "gamma:G".

    >>> striate.to_light(np.uint8([0, 128, 255])).round(3).tolist()
    [0.0, 0.216, 1.0]
    """
    values = plain_array(pixels, "the array")
    return _light_of_values(values.ravel(), encoding, "the array").reshape(values.shape)


@uses_library
def to_pixels(light: ArrayLike, encoding: str = "srgb") -> FloatArray:
    """The pixel values of linear light, with white at 1, as Matplotlib shows them. Nothing is clipped.

    >>> (255 * striate.to_pixels([0.0, 0.216, 1.0])).round().tolist()
    [0.0, 128.0, 255.0]
    """
    values = real_array(light, "the light").copy()
    c.striate_light_to_pixels(c_text(encoding), values.size, values.ctypes)
    return values
