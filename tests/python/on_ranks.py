"""Run under mpirun: with a communicator, everything equals what one process finds."""

import importlib.util
import warnings

import numpy as np
import pytest
from mpi4py import MPI

import striate

WORLD = MPI.COMM_WORLD
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
image = rng.integers(30, 220, (19, 22, 3), np.uint8)
grey, samples = image[..., 0], rng.laplace(size=(1501, 4)) @ rng.normal(size=(4, 4))

# The other ranks have not touched the library yet, and must not be needed.
if WORLD.rank == 0:
    striate.eigendistortions(striate.Model(), grey)

striate.register_stage("roll", lambda x: np.roll(x, 3, axis=-2))


def results(comm):
    model, observer = striate.Model("cascade", comm=comm), striate.Model("observer", comm=comm)
    response, jacobian = model.respond(image), model.jacobian(image)
    compared, noisy = observer.compare(image, image // 2, gradient=True), model.degrade(response, noise=0.01)
    learner = striate.DictionaryLearning(5, n_batches=4, batch_size=101, comm=comm).fit(samples).partial_fit(samples)
    yield from response.values()
    yield from (model.invert(response), model.decode(noisy, decoder="layerwise", noise=0.01))
    yield from (model.features(image, grid=2), compared.distance, compared.visibility, compared.map, compared.gradient)
    yield jacobian.T @ (jacobian @ image.ravel())
    yield striate.eigendistortions(model, grey).eigenvalues
    yield striate.mad(model, grey, against=observer, max_steps=2).image
    yield striate.metamer(observer, grey, pool=8, max_steps=2).image
    yield striate.mutual_information(samples[:, :2], samples[:, 2:], groups=np.arange(1501) // 90, comm=comm).high
    yield from (learner.components_, learner.transform(samples))
    yield from striate.Model(stages=[{"type": "steerable"}, {"type": "roll"}], comm=comm).respond(image).values()
    if importlib.util.find_spec("torch"):
        yield from through_torch(observer)


def through_torch(model):
    import torch

    pair = [(torch.tensor(each).permute(2, 0, 1)[None].double() / 255).requires_grad_() for each in (image, image // 2)]
    distance, response = (kind(model, encoding="srgb") for kind in (striate.torch.Distance, striate.torch.Response))
    for value in (distance(*pair), distance(pair[0].detach(), pair[1]), response(pair[1]).square().sum()):
        value.backward()
        yield from (value.item(), pair[0].grad.numpy(), pair[1].grad.numpy())


reversed_world = WORLD.Split(0, -WORLD.rank)
for number, (split, alone) in enumerate(zip(results(reversed_world), results(None))):
    assert np.abs(np.subtract(split, alone)).max() <= 1e-7 * np.abs(alone).max(), number

model = striate.Model(comm=reversed_world)
reversed_world.Free()
is_last = WORLD.rank == WORLD.size - 1
spoiled = image / 255
spoiled[-1, -1] = np.nan
for words, given in [
    ("row 18, column 21", spoiled),
    ("has the shape|bad input", None if is_last else image),
    ("different arrays", image[::-1] if is_last else image),
]:
    with pytest.raises(ValueError, match=words):
        model.respond(given, encoding="srgb")
striate.register_stage("moody", lambda x: {}["absent"] if is_last else x)
with pytest.raises(KeyError if is_last else RuntimeError):
    striate.Model(stages=[{"type": "moody"}], comm=WORLD).respond(image)
assert model.distance(image, image // 2) == pytest.approx(striate.Model().distance(image, image // 2))
print("agreed")
