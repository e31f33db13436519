"""The eigendistortions beside SciPy's solvers and plenoptic's, on the cascade in PyTorch. All are in double."""

import warnings

import numpy as np
import torch
from measure import agree, best_of, in_turns, row, timed
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg
from torch_cascade import Cascade

import striate

SIDE, TOLERANCE = 256, 1e-5
warnings.filterwarnings("ignore", "Exited")


class Metric(LinearOperator):
    """J'J, from two graphs that are built once, as plenoptic has it."""

    def __init__(self, model: Cascade, image: torch.Tensor) -> None:
        super().__init__(np.float64, (SIDE**2, SIDE**2))
        self.image, self.products = image.clone().requires_grad_(), 0
        self.response = model(self.image)
        self.adjoint = torch.ones_like(self.response, requires_grad=True)
        (self.back,) = torch.autograd.grad(self.response, self.image, self.adjoint, create_graph=True)

    def _matvec(self, v: np.ndarray) -> np.ndarray:
        self.products += 1
        change = torch.autograd.grad(self.back, self.adjoint, torch.tensor(v).view_as(self.back), retain_graph=True)
        return torch.autograd.grad(self.response, self.image, change, retain_graph=True)[0].numpy().ravel()


def scene() -> tuple[np.ndarray, torch.Tensor]:
    light = striate.read_image(f"gen:dead-leaves,size={SIDE}", grey=True)
    return light, torch.tensor(light)[None, None]


def ours(model: striate.Model, light: np.ndarray, *ends: str) -> list[float]:
    found = [striate.eigendistortions(model, light, end, encoding="linear", tolerance=TOLERANCE) for end in ends]
    agree(max(pair.residuals[0] for pair in found), TOLERANCE, "our eigenvectors and their products")
    return [pair.eigenvalues[0] for pair in found]


def largest(metric: Metric) -> float:
    return eigsh(metric, 1, which="LA", tol=TOLERANCE)[0][0]


def smallest(metric: Metric, tolerance: float, steps: int, preconditioner: LinearOperator | None = None) -> float:
    start = np.random.default_rng(0).normal(size=(SIDE**2, 1))
    return lobpcg(metric, start, M=preconditioner, largest=False, tol=tolerance, maxiter=steps)[0][0]


def where_scipy_converges() -> None:
    """Every side linearizes inside its timer, and stops at the same relative residual.

    lobpcg takes an absolute one, so it is told the eigenvalue's size. It is preconditioned by the brightness's slopes.
    """
    (light, image), peers = scene(), {layer: Cascade(SIDE, layer) for layer in (2, 4)}
    models = {layer: striate.Model("cascade", layer=layer, progress=False) for layer in (2, 4)}
    sides = lambda: ours(models[4], light, "most")[0], lambda: largest(Metric(peers[4], image))
    (mine, value), (theirs, expected) = in_turns(4, *map(timed, sides))
    agree(abs(value / expected - 1), 1e-6, "the largest eigenvalues")
    row("largest eigendistortion, 256x256, over eigsh", theirs / mine, "x", 10, 50, f"{mine:.2f} s and {theirs:.1f} s")

    least = ours(models[2], light, "least")[0]
    slopes = striate.Model("cascade", layer=1).jacobian(light, encoding="linear") @ np.ones(SIDE**2)
    preconditioner = LinearOperator((SIDE**2, SIDE**2), lambda v: v.ravel() / slopes**2, dtype=np.float64)

    def both() -> list[float]:
        metric = Metric(peers[2], image)
        return [largest(metric), smallest(metric, TOLERANCE * least, 5000, preconditioner)]

    (mine, values), (theirs, expected) = in_turns(
        3, timed(lambda: ours(models[2], light, "most", "least")), timed(both)
    )
    agree(np.abs(np.divide(values, expected) - 1).max(), 1e-6, "the eigenvalues")
    row("both at layer 2, over eigsh and lobpcg", theirs / mine, "x", 10, 50, f"{mine:.2f} s and {theirs:.1f} s")


def where_no_peer_converges() -> None:
    """No ratio: the whole cascade's smallest eigenvalue is 1e-13 of its largest, and neither peer finds it."""
    import plenoptic

    light, image = scene()
    seconds, values = best_of(1, lambda: ours(striate.Model("cascade", progress=False), light, "most", "least"))
    print(f"both eigenvalues of the whole cascade: {values[0]:.6g} and {values[1]:.2g} in {seconds:.1f} s")
    seconds, value = best_of(1, lambda: smallest(Metric(Cascade(SIDE), image), TOLERANCE * values[1], 700))
    print(f"  lobpcg is at {value:.2g} after {seconds:.0f} s")
    torch.manual_seed(0)
    peer = plenoptic.Eigendistortion(image, Cascade(SIDE).eval())
    seconds, _ = best_of(1, lambda: peer.synthesize(method="power", k=1, max_iter=400))
    print(
        f"  plenoptic is at {peer.eigenvalues[0]:.6g} and {peer.eigenvalues[1]:.2g} after {seconds:.0f} s", flush=True
    )


ROWS = {"eigen": where_scipy_converges, "eigen-smallest": where_no_peer_converges}
