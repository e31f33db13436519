"""A ridge classifier on features, beside one on pixels.

    striate respond train.bin test.bin --model observer --features energy --grid 4 --out features
    python3 ridge_classifier.py features/features.h5 train.bin test.bin

The files are CIFAR-10's. The last is the test set, and the penalty is chosen on a fifth of the others.
"""

import sys

import h5py
import numpy as np


def accuracies(x: np.ndarray, labels: np.ndarray, train: int, penalties: list[float]) -> list[float]:
    """On the rows from `train` on, after a fit to those before."""
    x = (x - x[:train].mean(0)) / (x[:train].std(0) + 1e-12)
    targets = np.eye(labels.max() + 1)[labels[:train]]
    values, vectors = np.linalg.eigh(x[:train].T @ x[:train])
    projected = vectors.T @ (x[:train].T @ targets)
    scores = [x[train:] @ (vectors @ (projected / (values + penalty)[:, None])) for penalty in penalties]
    return [float(np.mean((score + targets.mean(0)).argmax(1) == labels[train:])) for score in scores]


def test_accuracy(x: np.ndarray, labels: np.ndarray, train: int) -> float:
    penalties = [10.0**power for power in range(6)]
    best = np.argmax(accuracies(x[:train], labels[:train], train * 4 // 5, penalties))
    return accuracies(x, labels, train, [penalties[best]])[0]


if __name__ == "__main__":
    with h5py.File(sys.argv[1]) as file:
        features, labels = file["features"][...], file["labels"][...]
    records = [np.fromfile(path, np.uint8).reshape(-1, 3073) for path in sys.argv[2:]]
    train = len(labels) - len(records[-1])
    print(f"pixels    {test_accuracy(np.concatenate(records)[:, 1:] / 255, labels, train):.1%}")
    # The root of an energy is an amplitude, which has shorter tails.
    print(f"features  {test_accuracy(np.sqrt(features), labels, train):.1%}")
