"""Cutting a simulated heartbeat of 300 samples a cycle, and ten times as much of it."""

import time

import numpy as np

import fonlinepca as fp
from tests.recordings import recording


def best_time(signal, at):
    times = []
    for _ in range(3):
        start = time.process_time()
        fp.cut(signal, at)
        times.append(time.process_time() - start)
    return min(times)


def main():
    long = recording("heart", 300, 10_100, wander=0.05)[0][:3_000_000]
    print("| cut at | 300,000 samples | 3,000,000 | ratio |\n| --- | --- | --- | --- |")
    for name, at in {"peaks": "peaks", "a threshold": 0.7, "a boolean": None}.items():
        short, whole = (
            best_time(long[:size], np.arange(size) % 300 < 200 if at is None else at)
            for size in (300_000, 3_000_000)
        )
        print(f"| {name} | {short:.2f} s | {whole:.2f} s | {whole / short:.1f} |")


if __name__ == "__main__":
    main()
