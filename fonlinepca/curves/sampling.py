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
SECTORS = 20  # of a step, among which one without stamps is sought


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
        nearest = nearest_usual_step(typical)
        candidates += [nearest] if 0.75 < nearest / typical < 1.33 else []
    for step in candidates:
        if keeps_to(stamps, step):
            return step
    for step in candidates:  # the phase may have moved, as when a sensor is replaced
        multiples = np.maximum(1, np.round(gaps / step))
        if np.mean(np.abs(gaps / step - multiples) <= JITTER / 2) >= 0.97:
            return step
    usual = ", ".join(spelled(size) for size in sizes[np.argsort(-counts, kind="stable")[:3]])
    raise ValueError(
        f"The sampling step is ambiguous: readings lie {usual} apart, among others, and fit no "
        "one clock. Give step (--step), such as '15min'; readings within a step are averaged."
    )


def nearest_usual_step(length: float) -> int:
    return int(USUAL_STEPS[np.abs(np.log(USUAL_STEPS / length)).argmin()])


def keeps_to(stamps: Indices, step: int) -> bool:
    """Whether nearly all stamps lie near a point of one grid, and have it to themselves."""
    cells, offsets = np.divmod(stamps - _mean_phase(stamps, step)[0] + step // 2, step)
    near = np.mean(np.abs(offsets - step // 2) <= JITTER * step)
    return bool(near >= 0.97 and np.mean(np.diff(cells) == 0) <= 0.03)


def has_pace(stamps: Indices, step: int) -> bool:
    """Whether most of these distinct, sorted stamps come about a step after the one before."""
    gaps = np.diff(stamps)
    return bool(2 * np.count_nonzero(np.abs(gaps - step) <= JITTER * step) > len(gaps))


def lattice(stamps: Indices, step: int) -> tuple[int, int]:
    """Where within a step the grid point lies, and where the stamps that count for it begin.

    Stamps that gather round one phase go to the nearest point. Others are binned from each point
    to the next.
    """
    offsets = stamps % step
    alike = (offsets == offsets[0]).all()
    phase, concentration = (int(offsets[0]), 1.0) if alike else _mean_phase(stamps, step)
    if concentration < 0.5:
        return 0, _clear_of_stamps(0, stamps, offsets, step)
    if alike and (len(stamps) > 2 or step / 10 < phase < step * 0.9):
        phase = int(offsets[0])
    else:
        phase = round(4 * phase / step) % 4 * step // 4
    shift = phase - step // 2
    if concentration < 0.99:
        shift = phase + _clear_of_stamps(shift - phase, stamps, (offsets - phase) % step, step)
    return phase, shift


def _clear_of_stamps(border: int, stamps: Indices, offsets: Indices, step: int) -> int:
    """The border between two points, from -step to 0, moved if it would part jittered stamps.

    That may be so if there is a reading a step, but their phase has moved.
    """
    if not has_pace(stamps, step):
        return border
    taken = np.bincount(offsets * SECTORS // step, minlength=SECTORS) > 0
    borders = np.arange(-SECTORS + 1, 1)
    clear = borders[~taken[borders] & ~taken[borders - 1]] * step // SECTORS
    at = round(border * SECTORS / step)
    if not (taken[at] and taken[at - 1] and len(clear)):
        return border
    return int(clear[np.abs(clear - border).argmin()])


def spelled(length: int) -> str:
    """A length of time in the form that ``step`` and ``period`` take."""
    units = {"D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 1000, "us": 1}
    return next(f"{length // size}{name}" for name, size in units.items() if length % size == 0)


def _mean_phase(stamps: Indices, step: int) -> tuple[int, float]:
    blocks = np.array_split(stamps, len(stamps) // 2**18 + 1)
    mean = sum(np.exp(2j * np.pi * (block % step) / step).sum() for block in blocks) / len(stamps)
    return round(np.angle(mean) / (2 * np.pi) * step) % step, float(abs(mean))
