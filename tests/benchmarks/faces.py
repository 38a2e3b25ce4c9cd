"""Compression of the AT&T Database of Faces, by the protocol of Cardot and Degras."""

import argparse
import time
from pathlib import Path

import numpy as np

import fonlinepca as fp
from fonlinepca.engines import CCIPCA, IPCA, SGA
from fonlinepca.metrics import compression_loss
from tests.benchmarks.report import megabytes, table

PIXELS = 92 * 112
PUBLISHED = [  # an engine, and the paper's training and test loss
    (IPCA(rank=20), 0.0327, 0.0367),
    (IPCA(rank=40), 0.0229, 0.0290),
    (CCIPCA(rank=20, amnesic=2), 0.0335, 0.0373),
    (CCIPCA(rank=40, amnesic=2), 0.0257, 0.0312),
    (CCIPCA(rank=20), 0.0335, 0.0373),
    (CCIPCA(rank=40), 0.0257, 0.0312),
    (SGA(rank=20), 0.0523, 0.0551),
    (SGA(rank=40), 0.0388, 0.0431),
]


def read_faces(folder):
    """Pixels, with shape (subject, image, pixel)."""
    files = [folder / f"s{s}" / f"{i}.pgm" for s in range(1, 41) for i in range(1, 11)]
    images = [np.frombuffer(file.read_bytes()[-PIXELS:], np.uint8) for file in files]
    return np.reshape(images, (40, 10, PIXELS))


def split(faces, seed):
    """One image of each subject for testing, and the others in random order for training."""
    generator = np.random.default_rng(seed)
    held = np.arange(10) == generator.integers(10, size=(40, 1))
    return generator.permutation(faces[~held]), faces[held]


def measure(faces, n_splits, engine, *published):
    n_pilot = engine.rank if isinstance(engine, SGA) else 1
    model = fp.OnlinePCA(engine.rank, engine, n_pilot=n_pilot, center=False)
    peak = [megabytes(lambda: model.fit(split(faces, 0)[0])) for _ in range(2)][-1]
    losses, times = [], []
    for seed in range(n_splits):
        training, test = split(faces, seed)
        start = time.perf_counter()
        components = model.fit(training).components_
        times.append(time.perf_counter() - start)
        losses.append([compression_loss(part, components) for part in (training, test)])
    pairs = zip(np.mean(losses, axis=0), published, strict=True)
    cells = [f"{ours:.4f} ({theirs:.4f})" for ours, theirs in pairs]
    return [engine, *cells, f"{np.median(times):.2f}", f"{peak:.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds s1 to s40")
    parser.add_argument("--splits", type=int, default=100)
    options = parser.parse_args()
    faces = read_faces(options.folder)
    rows = (measure(faces, options.splits, *case) for case in PUBLISHED)
    header = ["engine", "training", "test", "seconds", "peak MB"]
    table("Compression loss: ours (published)", header, rows)


if __name__ == "__main__":
    main()
