"""Images made from a model: eigendistortions, MAD and metamers."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._calls import uses_library, warn
from ._images import Image
from ._layout import Vector
from ._library import FloatArray, c
from ._model import Model, check_model
from ._options import Table
from ._plan import Plan, vector_array
from ._progress import check_not_interrupted, watched

_MOST_EIGENPAIRS = 32


@dataclass(frozen=True)
class Eigendistortions:
    """The most extreme comes first."""

    eigenvalues: FloatArray
    directions: FloatArray = field(repr=False)
    """Changes of light of unit length, each of the image's shape."""
    residuals: FloatArray
    steps: int
    outcome: str


@dataclass(frozen=True)
class Distortion:
    """What `mad` finds."""

    image: FloatArray = field(repr=False)
    distance: float
    held_distance: float
    """Under the model that was held; NaN without one."""
    rmse: float
    steps: int
    outcome: str


@dataclass(frozen=True)
class Metamer:
    image: FloatArray = field(repr=False)
    response_error: float
    """Of the pooled response, relative to the original's."""
    psnr: float
    ssim: float
    steps: int
    outcome: str


def _extreme(which: str) -> int:
    if which not in ("most", "least"):
        raise ValueError(f'`which` is {which!r}; use "most" or "least"')
    return ("most", "least").index(which)


def _check_outcome(report: dict[str, Any]) -> None:
    check_not_interrupted(report)
    if report["outcome"] == "converged":
        return
    advice = "raise `max_steps` or `tolerance`" if report["outcome"] == "step limit" else "no step gains any more"
    plain = f"the search did not converge in {report['steps']:.0f} steps, and this is the best so far; {advice}"
    warn(report.get("explanation", plain), RuntimeWarning)


@uses_library
def eigendistortions(
    model: Model,
    image: Image,
    which: str = "most",
    *,
    count: int = 1,
    encoding: str | None = None,
    tolerance: float = 1e-5,
    max_steps: int = 5000,
    seed: int = 0,
) -> Eigendistortions:
    """The changes of light that move the response "most" or "least": the extreme eigenvectors of J'J.

    >>> model, image = striate.Model("cascade"), "gen:dead-leaves,size=64,channels=1"
    >>> most, least = (striate.eigendistortions(model, image, which) for which in ("most", "least"))
    >>> most.directions.shape, bool(most.eigenvalues[0] > 1000 * least.eigenvalues[0])
    ((1, 64, 64), True)
    """
    if not 1 <= operator.index(count) <= _MOST_EIGENPAIRS:
        raise ValueError(f"`count` is {count}; give 1 to {_MOST_EIGENPAIRS}")
    check_model(model)
    plan, light = model._take(image, encoding)
    directions, table = [Vector(plan.image) for _ in range(count)], Table()
    with watched({"tolerance": tolerance, "max_steps": max_steps, "seed": seed}, model._shows_progress) as options:
        at = Vector(plan.image, light)
        c.striate_eigendistortions(plan.model, at, _extreme(which), count, options, vector_array(directions), table.out)
    rows = table.rows()
    _check_outcome(rows[0])
    return Eigendistortions(
        eigenvalues=np.array([row.get("eigenvalue", math.nan) for row in rows]),
        directions=np.stack([plan.picture(direction) for direction in directions]),
        residuals=np.array([row.get("residual", math.nan) for row in rows]),
        steps=int(rows[0]["steps"]),
        outcome=rows[0]["outcome"],
    )


@uses_library
def mad(
    model: Model,
    image: Image,
    which: str = "most",
    *,
    psnr: float = 30,
    against: Model | None = None,
    encoding: str | None = None,
    method: str = "iterative",
    pooling: str = "model",
    tolerance: float = 1e-3,
    max_steps: int = 3000,
    seed: int = 0,
) -> Distortion:
    """Maximum differentiation: of the images at one `psnr`, the one that looks "most" or "least" different.

    With a second model to go `against`, it holds that one's distance instead, at what white noise of the `psnr` has.

    >>> model, image = striate.Model("observer"), "gen:dead-leaves,size=64,channels=1"
    >>> most, least = (striate.mad(model, image, which, tolerance=0.02) for which in ("most", "least"))
    >>> round(most.rmse, 4), round(least.rmse, 4), most.distance > 3 * least.distance
    (0.0316, 0.0316, True)
    """
    check_model(model)
    plan, light = model._take(image, encoding)
    held = None
    if against is not None:
        check_model(against, "against")
        if against._takes_grey and len(light) > 1:
            raise ValueError("`against` takes grey images only; make the first model with grey=True")
        if against._team.size != model._team.size:
            raise ValueError("the two models are on different ranks; give both the same `comm`")
        held = Plan(against._handle, against._team, plan.shape, against.layer).model
    found, table = Vector(plan.image), Table()
    settings = {"psnr": psnr, "method": method, "pooling": pooling}
    limits = {"tolerance": tolerance, "max_steps": max_steps, "seed": seed}
    with watched({**settings, **limits}, model._shows_progress) as options:
        c.striate_mad_against(plan.model, held, Vector(plan.image, light), _extreme(which), options, found, table.out)
    (report,) = table.rows()
    _check_outcome(report)
    return Distortion(
        image=plan.picture(found),
        distance=report["distance"],
        held_distance=report.get("held_distance", math.nan),
        rmse=report["rmse"],
        steps=int(report["steps"]),
        outcome=report["outcome"],
    )


@uses_library
def metamer(
    model: Model,
    image: Image,
    *,
    pool: float | None = None,
    scaling: float | None = None,
    fovea: float | None = None,
    fixation: tuple[float, float] | None = None,
    guide: int | None = None,
    encoding: str | None = None,
    tolerance: float = 0.008,
    max_steps: int = 3000,
    seed: int = 0,
) -> Metamer:
    """From noise, an image with the same pooled response.

    Pools are all `pool` pixels wide, or else `scaling` (0.5) times their distance from a `fovea` of that radius (32)
    round the `fixation` point, which is (column, row). `guide` is an earlier layer to match first, or 0 for none.

    >>> found = striate.metamer(striate.Model("observer"), "gen:dead-leaves,size=64,channels=1", pool=16, tolerance=0.1)
    >>> found.response_error < 0.1, found.psnr < 30
    (True, True)
    """
    if fixation is not None and np.shape(fixation) != (2,):
        raise ValueError(f"`fixation` is {fixation!r}; give a column and a row")
    column, row = (None, None) if fixation is None else fixation
    check_model(model)
    plan, light = model._take(image, encoding)
    found, table = Vector(plan.image), Table()
    pools = {"pool": pool, "scaling": scaling, "fovea": fovea, "fixation_x": column, "fixation_y": row}
    limits = {"guide": guide, "tolerance": tolerance, "max_steps": max_steps, "seed": seed}
    with watched({**pools, **limits}, model._shows_progress) as options:
        c.striate_metamer(plan.model, Vector(plan.image, light), options, found, table.out)
    (report,) = table.rows()
    _check_outcome(report)
    return Metamer(
        image=plan.picture(found),
        response_error=report.get("response_error", math.nan),
        psnr=report.get("psnr", math.inf),
        ssim=report.get("ssim", math.nan),
        steps=int(report["steps"]),
        outcome=report["outcome"],
    )
