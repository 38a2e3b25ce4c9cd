"""Simulated designs, real samples and measures that tests and benchmarks share."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter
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


FAULTS = ("clean", "a fine wave", "loud noise", "stuck", "spikes")


def with_faults(kind, seed):
    """1,000 Brownian curves, of which a tenth are faulty or 1% of points are; and which curves."""
    curves, generator = fp.simulate.brownian(1000, 100, 0.1, seed), np.random.default_rng(99 + seed)
    faulty = generator.random(1000) < (0.0 if kind == "clean" else 0.1)
    if kind == "a fine wave":
        curves[faulty] += np.sin(16 * np.pi * curves["t"].values)
    elif kind == "loud noise":
        curves[faulty] = generator.normal(0, 10, (faulty.sum(), 100))
    elif kind == "stuck":
        curves[faulty] = -200.0
    elif kind == "spikes":
        spikes = (generator.random(curves.shape) < 0.01) * generator.choice([-20, 20], curves.shape)
        curves, faulty = curves + spikes, spikes.any(axis=1)
    return curves, faulty


def real_streams(folder):
    """Days in order, from the public data sets."""
    beijing, air = folder / "beijing_hourly.csv", folder / "AirQualityUCI.csv"
    found = {
        f"Beijing {name}": fp.read_curves(beijing, "year,month,day,hour", name)
        for name in ("TEMP", "pm2.5", "PRES", "Iws")
    }
    found |= {
        f"transformer {n}": fp.read_curves(folder / "ETTh1.csv", "date", n) for n in ("OT", "HUFL")
    }
    found["air CO"] = fp.read_curves(air, "Date,Time", "PT08.S1(CO)", na_values=[-200])
    return {name: days.dropna(days.dims[0], how="all") for name, days in found.items()}


def checked_then_learned(days, measure, **settings):
    """``measure(model, five days)`` from day 100 on, each time before they are learned."""
    model, found = fp.OnlineFPCA(3, n_pilot=100, **settings).fit(days[:100]), []
    for at in range(100, len(days), 5):
        found.append(measure(model, days[at : at + 5]))
        model.partial_fit(days[at : at + 5])
    return np.hstack(found)


# The anomaly windows of nyc_taxi.csv, as Numenta labelled them.
TAXI_WINDOWS = ["2014-10-30/2014-11-03", "2014-11-25/2014-11-29", "2014-12-23/2014-12-27"]
TAXI_WINDOWS += ["2014-12-29/2015-01-03", "2015-01-24/2015-01-29"]


def taxi_alarms(folder, method, **settings):
    """At level 0.95, after 112 days: the windows that hold a flag, and the flags outside them."""
    days = fp.read_curves(folder / "nyc_taxi.csv", "timestamp", "value")
    model, flagged = fp.OnlineFPCA(4, **settings).fit(days[:112]), []
    for day in days[112:]:
        flagged += [str(day["day"].values)[:10]] * bool(getattr(model, method)(day, 0.95)["flag"])
        if method == "monitor":
            model.partial_fit(day)
    inside = np.array([[w[:10] <= day <= w[11:] for day in flagged] for w in TAXI_WINDOWS])
    return int(inside.any(axis=1).sum()), int(np.sum(~inside.any(axis=0)))


def machine(count, n_points, seed=0):
    """Three strongly correlated channels, in very different units and with their own noise."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, n_points)
    k = np.arange(1, 4)[:, None]
    shapes = np.stack(
        [np.sin(np.pi * k * t), np.cos(np.pi * k * t / 2), np.sin(3 * np.pi * k * t)], 1
    )
    signal = np.tensordot(rng.standard_normal((count, 3)) / k.T, shapes, 1)
    noise = rng.standard_normal(signal.shape) * np.array([[0.05], [0.2], [0.02]])
    values = (signal + noise) * np.array([[1], [100], [0.1]]) + np.array([[290], [1e4], [0]])
    return xr.DataArray(
        values, {"sensor": ["heat", "load", "speed"], "t": t}, ["curve", "sensor", "t"]
    )


def hidden_temperature(folder):
    """The error and the coverage of Beijing's temperatures of 2014, from dew point and pressure."""
    days = fp.read_curves(folder / "beijing_hourly.csv", "year,month,day,hour", "TEMP,DEWP,PRES")
    model = fp.OnlineFPCA(channel="channel").fit(days.sel(day=slice("2013")))
    new = days.sel(day="2014")
    filled = model.impute(new.where(new["channel"] != "TEMP")).sel(channel="TEMP")
    errors = filled - new.sel(channel="TEMP")
    return float((errors**2).mean() ** 0.5), float((abs(errors) < 1.96 * filled["sd"]).mean())


SINES = np.sqrt(2) * np.sin(np.pi * (np.arange(10)[:, None] + 0.5) * np.linspace(0, 1, 40))
SINE_VARIANCES = 1 / (np.arange(10) + 0.5) ** 2


def sine_modes(seed, scores="gaussian", count=1000, noise=0.0, missing=0.0):
    """Ten modes, whose scores are "gaussian", "t" with 5 degrees of freedom, or "correlated"."""
    rng = np.random.default_rng(seed)
    z = (
        rng.standard_t(5, (count, 10)) * 0.6**0.5
        if scores == "t"
        else rng.standard_normal((count, 10))
    )
    for n in range(1, count if scores == "correlated" else 0):
        z[n] = 0.7 * z[n - 1] + 0.51**0.5 * z[n]
    values = z * SINE_VARIANCES**0.5 @ SINES + noise * rng.standard_normal((count, 40))
    return np.where(rng.random(values.shape) < missing, np.nan, values)


def coverage(model):
    """Of three sine modes' 95% bands: the shares that cover, then the widths over normal theory's.

    Each is for the eigenfunctions, the variances and the mean. The point 0, where nothing varies,
    is left out.
    """
    bands, values, count = model.bands(), SINE_VARIANCES, model.n_samples_seen_
    signs = np.sign(np.sum(model.components_.values * SINES[:3], axis=1, keepdims=True))
    pulls = values[:3, None] * values / (values[:3, None] - values + np.eye(3, 10)) ** 2
    truths = {"eigenfunctions": signs * SINES[:3], "eigenvalues": values[:3], "mean": np.zeros(40)}
    theory = pulls * (1 - np.eye(3, 10)) @ SINES**2, 2 * values[:3] ** 2, values @ SINES**2
    covered, widths = [], []
    for (name, truth), variance in zip(truths.items(), theory, strict=True):
        low, high, used = bands[f"{name}_lower"].values, bands[f"{name}_upper"].values, variance > 0
        covered.append(np.mean(((low <= truth) & (truth <= high))[used]))
        widths.append(np.mean((high - low)[used]) / np.mean(3.92 * np.sqrt(variance[used] / count)))
    return np.array([covered, widths])


def turning_modes(seed, turn=0.0, scores="gaussian"):
    """1,000 curves of 40 points. From curve 600 on, the first two modes are turned by ``turn``."""
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(1000, 10))
    if scores == "t":
        shocks = rng.standard_t(5, shocks.shape) / np.sqrt(5 / 3)
    elif scores == "autocorrelated":
        shocks = lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], shocks, axis=0)
    orders = np.arange(10) + 0.5
    weights = shocks / orders
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    weights[600:, :2] = weights[600:, :2] @ np.array([[cos, sin], [-sin, cos]])
    modes = np.sqrt(2) * np.sin(np.pi * np.outer(orders, np.linspace(0, 1, 40)))
    return weights @ modes + rng.normal(0, 0.1, (1000, 40))
