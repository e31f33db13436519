"""The PyTorch modules."""

import copy

import numpy as np
import pytest

import striate
from striate import Model

torch = pytest.importorskip("torch")
gradcheck, Distance, Response = torch.autograd.gradcheck, striate.torch.Distance, striate.torch.Response

pytestmark = pytest.mark.filterwarnings("ignore:an image of this size")


def images(*shape, seed=0):
    values = torch.rand(*shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))
    return (0.1 + 0.8 * values).requires_grad_()


def arrays(batch):
    return [image.detach().numpy().transpose(1, 2, 0) for image in batch]


@pytest.mark.parametrize("name", ["observer", "cascade"])
@pytest.mark.parametrize("encoding", ["srgb", "linear"])
def test_the_distance_passes_gradcheck(name, encoding):
    loss = Distance(Model(name), encoding=encoding, reduction="none")
    tests = images(2, 3, 8, 9)
    assert gradcheck(loss, (images(2, 3, 8, 9, seed=1), tests))
    assert gradcheck(loss, (images(1, 3, 8, 9, seed=1), tests.detach()))
    assert gradcheck(loss, (images(1, 3, 8, 9, seed=1).detach(), tests))


@pytest.mark.parametrize("name", ["observer", "cascade"])
def test_the_response_passes_gradcheck(name):
    module = Response(Model(name), encoding="srgb")
    assert gradcheck(module, images(2, 1, 8, 9), eps=1e-7)
    assert gradcheck(module, images(2, 3, 20, 17), eps=1e-8, fast_mode=True)


def test_the_modules_give_the_model_s_numbers():
    model, references, tests = Model("observer"), images(3, 3, 20, 17), images(3, 3, 20, 17, seed=1)
    expected = [model.distance(*pair, encoding="srgb") for pair in zip(arrays(references), arrays(tests))]
    for reduction, reduce in (("none", np.array), ("mean", np.mean), ("sum", np.sum)):
        for first in (references, references.detach()):
            found = Distance(model, encoding="srgb", reduction=reduction)(first, tests)
            assert np.allclose(found.detach(), reduce(expected), rtol=1e-11)
    response = model.respond(arrays(tests)[2], encoding="srgb")
    for batch in (tests, tests.detach()):
        bands = Response(model, encoding="srgb").bands(batch)
        assert bands and all(np.allclose(band[2].detach(), response[name], rtol=1e-9) for name, band in bands.items())


@pytest.mark.parametrize("encoding", ["srgb", "linear"])
def test_a_model_in_single_precision_gives_the_loss_of_double(encoding):
    references, found = images(2, 3, 33, 40, seed=1).detach().float(), []
    for model in (Model("observer"), copy.deepcopy(Model("observer", precision="single"))):
        tests = (images(2, 3, 33, 40).detach().float() - 0.09).requires_grad_()
        loss = Distance(model, encoding=encoding)(references, tests)
        loss.backward()
        found.append((float(loss), tests.grad))
    (double, expected), (single, gradient) = found
    assert model.precision == "single" and abs(single / double - 1) < 1e-5
    assert 0 < (gradient - expected).norm() < 1e-3 * expected.norm()


def test_the_backward_pass_is_differentiable_by_its_vector_alone():
    model, image, change = Model("cascade"), images(1, 1, 12, 10), images(1, 1, 12, 10, seed=1).detach()
    module, jacobian = Response(model, encoding="linear"), model.jacobian(arrays(image)[0], encoding="linear")
    product = torch.autograd.functional.jvp(module, image, change)[1]
    assert np.allclose(product.ravel(), jacobian @ change.numpy().ravel(), rtol=1e-11)
    for value in (module(image).sum(), Distance(model, encoding="linear")(change, image)):
        (gradient,) = torch.autograd.grad(value, image, create_graph=True)
        with pytest.raises(RuntimeError, match="second derivatives"):
            gradient.square().sum().backward()


def test_a_network_is_trained_at_several_sizes_in_single_precision():
    torch.manual_seed(0)
    loss = copy.deepcopy(Distance(Model("observer", clip_negative=True), encoding="srgb"))
    network = torch.nn.Conv2d(3, 3, 1)
    with torch.no_grad():
        network.weight.copy_(0.5 * torch.eye(3)[..., None, None])
    optimizer, history = torch.optim.Adam(network.parameters(), 0.02), []
    batches = [images(2, 3, side, side).detach().float().to(memory_format=torch.channels_last) for side in (12, 16)]
    for _ in range(60):
        optimizer.zero_grad()
        value = sum(loss(batch, network(batch)) for batch in batches)
        value.backward()
        optimizer.step()
        history.append(value.item())
    assert value.dtype == torch.float32 and history[-1] < 0.3 * history[0]


def test_equal_images_and_black_have_finite_gradients():
    loss, black = Distance(Model("observer"), encoding="srgb"), torch.zeros(1, 3, 8, 8, requires_grad=True)
    loss(black.detach(), black).backward()
    assert not black.grad.any()
    loss(images(1, 3, 8, 8), black).backward()
    assert black.grad.isfinite().all() and black.grad.any()


def test_bad_batches_are_refused_and_a_guess_is_not_silent():
    with pytest.warns(UserWarning, match="sRGB"):
        loss = Distance(Model("observer"))
    good = images(2, 3, 8, 8)
    for words, bad in [
        (r"\[N, C, H, W\]", good[0]),
        ("floats", good.detach().long()),
        (r"\(3, 3, 8, 8\)", images(3, 3, 8, 8)),
        ("NaN", good * np.nan),
        ("clip_negative", -good),
    ]:
        with pytest.raises(ValueError, match=words):
            loss(good, bad)
