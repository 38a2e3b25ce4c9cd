"""The regular clock behind stamps that may be absent, or early or late. Times are microseconds."""

import numpy as np

from fonlinepca._types import Indices

SECOND = 10**6
MINUTE = 60 * SECOND
HOUR = 3600 * SECOND
DAY = 86400 * SECOND
USUAL_STEPS = np.concatenate(
    [
        np.outer(10 ** np.arange(1, 6), [1, 2, 2.5, 4, 5]).ravel().astype(np.int64),
        np.outer([SECOND, MINUTE], [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]).ravel(),
        HOUR * np.array([1, 2, 3, 4, 6, 8, 12, 24]),
    ]
)
JITTER = 0.3  # of a step: how far a stamp may stray and still show what the step is


def infer_step(stamps: Indices) -> int:
    """The step of distinct, sorted stamps."""
    gaps = np.diff(stamps)
    if gaps.size == 0:
        raise ValueError("One timestamp does not show the sampling step. Give step (--step).")
    common = int(np.gcd.reduce(gaps))
    if np.mean(gaps == common) >= 0.1:
        return common
    sizes, counts = np.unique(gaps, return_counts=True)
    candidates = [int(sizes[counts.argmax()])] if counts.max() > len(gaps) / 2 else []
    for typical in np.quantile(gaps, [0.5, 0.25, 0.1]):
        nearest = USUAL_STEPS[np.abs(np.log(USUAL_STEPS / typical)).argmin()]
        candidates += [int(nearest)] if 0.75 < nearest / typical < 1.33 else []
    for step in candidates:
        cells, offsets = np.divmod(stamps - _mean_phase(stamps, step)[0] + step // 2, step)
        near = np.mean(np.abs(offsets - step // 2) <= JITTER * step)
        if near >= 0.97 and np.mean(np.diff(cells) == 0) <= 0.03:
            return step
    usual = ", ".join(spelled(size) for size in sizes[np.argsort(-counts, kind="stable")[:3]])
    raise ValueError(
        f"The sampling step is ambiguous: readings lie {usual} apart, among others, and fit no "
        "one clock. Give step (--step), such as '15min'; readings within a step are averaged."
    )


def lattice(stamps: Indices, step: int) -> tuple[int, int]:
    """Where within a step the grid point lies, and where the stamps that count for it begin.

    Stamps that gather round one phase go to the nearest point. Others are binned from each point
    to the next.
    """
    offsets = stamps % step
    alike = (offsets == offsets[0]).all()
    phase, concentration = (int(offsets[0]), 1.0) if alike else _mean_phase(stamps, step)
    if concentration < 0.5:
        return 0, 0
    if alike and (len(stamps) > 2 or step / 10 < phase < step * 0.9):
        phase = int(offsets[0])
    else:
        phase = round(4 * phase / step) % 4 * step // 4
    return phase, phase - step // 2


def spelled(length: int) -> str:
    """A length of time in the form that ``step`` and ``period`` take."""
    units = {"D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 1000, "us": 1}
    return next(f"{length // size}{name}" for name, size in units.items() if length % size == 0)


def _mean_phase(stamps: Indices, step: int) -> tuple[int, float]:
    blocks = np.array_split(stamps, len(stamps) // 2**18 + 1)
    mean = sum(np.exp(2j * np.pi * (block % step) / step).sum() for block in blocks) / len(stamps)
    return round(np.angle(mean) / (2 * np.pi) * step) % step, float(abs(mean))
