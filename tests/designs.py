"""Simulated designs, real samples and measures that tests and benchmarks share."""

import numpy as np
from sklearn.decomposition import PCA

import fonlinepca as fp

YAO_GRID = np.linspace(0, 10, 51)
YAO_SHAPES = np.array([-np.cos(np.pi * YAO_GRID / 10), np.sin(np.pi * YAO_GRID / 10)]) / np.sqrt(5)


def ornstein_uhlenbeck(seed, count=50):
    """Curves with covariance exp(-2|s - t|) and noise sd 0.05, and their true variances."""
    t, generator = np.linspace(0, 1, 100), np.random.default_rng(seed)
    covariance, root = np.exp(-2 * abs(t[:, None] - t)), np.sqrt(np.trapezoid(np.eye(100), t))
    values = generator.normal(size=(count, 100)) @ np.linalg.cholesky(covariance).T
    truth = np.linalg.eigvalsh(root[:, None] * covariance * root)[::-1]
    return fp.as_curves(values + generator.normal(0, 0.05, values.shape), t), truth


def yao(seed, count):
    """Yao, Mueller and Wang's: 1 to 4 points a curve, variances 4 and 1, noise variance 0.25."""
    generator = np.random.default_rng(seed)
    values = YAO_GRID + np.sin(YAO_GRID) + generator.normal(0, [2, 1], (count, 2)) @ YAO_SHAPES
    values += generator.normal(0, 0.5, values.shape)
    kept = generator.random(values.shape).argsort(axis=1) < generator.integers(1, 5, (count, 1))
    return fp.as_curves(np.where(kept, values, np.nan), YAO_GRID)


def yao_errors(model):
    """The second variance, the noise variance, and the second shape's integrated squared error."""
    second = model.eigenfunctions(YAO_GRID).values[1]
    error = min(np.trapezoid((sign * second - YAO_SHAPES[1]) ** 2, YAO_GRID) for sign in (1, -1))
    return float(model.explained_variance_[1]), model.noise_variance_, error


def spectra(count, n_points, seed=0):
    """A mean with peaks that are far sharper and larger than the variation."""
    generator, t = np.random.default_rng(seed), np.linspace(0, 1, n_points)
    peaks = np.exp(-(((t - np.array([[0.2], [0.45], [0.8]])) * n_points / 1.5) ** 2))
    broad = np.array([t**0, t, np.sin(5 * t)])
    values = (
        generator.normal(5, 0.3, (count, 3)) @ peaks + generator.normal(0, 0.1, (count, 3)) @ broad
    )
    return fp.as_curves(values + generator.normal(0, 0.01, values.shape), t)


def _weights(curves):
    return np.trapezoid(np.eye(curves.shape[1]), curves[curves.dims[1]].values.astype(float))


def raw_share(model, curves):
    """The share of the raw variance that the reconstruction explains."""
    errors = model.inverse_transform(model.transform(curves.values)) - curves.values
    deviations = curves.values - curves.values.mean(axis=0)
    return 1 - np.sum(errors**2 @ _weights(curves)) / np.sum(deviations**2 @ _weights(curves))


def against_raw_pca(curves, n_components, **settings):
    """The error of five-fold held-out reconstructions, over that of PCA on the grid."""
    root, errors = np.sqrt(_weights(curves)), np.zeros(2)
    folds = np.random.default_rng(0).permutation(len(curves)) % 5
    for fold in range(5):
        training, held = curves[folds != fold], curves.values[folds == fold]
        model = fp.OnlineFPCA(n_components, **settings).fit(training)
        pca = PCA(n_components, svd_solver="full").fit(training.values * root)
        ours = model.inverse_transform(model.transform(held)) * root
        theirs = pca.inverse_transform(pca.transform(held * root))
        errors += [np.sum((rebuilt - held * root) ** 2) for rebuilt in (ours, theirs)]
    return errors[0] / errors[1]


def real_samples(folder):
    """Complete curves of many kinds, from the public data sets."""
    found = {
        "gasoline spectra": fp.read_curves(folder / "gasoline.csv"),
        "meat spectra": fp.read_curves(folder / "tecator.csv", columns="1-100"),
        "Canadian temperature": fp.read_curves(folder / "canadian_temperature_daily.csv"),
        "Canadian precipitation": fp.read_curves(folder / "canadian_precipitation_daily.csv"),
        "cluster load": fp.read_curves(folder / "cpu_utilization.csv", "timestamp", "value"),
        "taxi passengers": fp.read_curves(folder / "nyc_taxi.csv", "timestamp", "value"),
        "transformer load": fp.read_curves(folder / "ETTh1.csv", "date", "HUFL"),
    }
    return {name: curves.dropna(curves.dims[0]) for name, curves in found.items()}
