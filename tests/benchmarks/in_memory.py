"""rf.compile beside numexpr, on arrays in one process: python -m tests.benchmarks.in_memory."""

import timeit

import numexpr
import numpy as np

import rasterflow as rf

FORMULA = "(n - r) / (n + r)"


def milliseconds(side, calls):
    n, r = np.random.default_rng(0).random((2, side, side), "float32")
    ours = rf.compile(FORMULA)
    runs = [lambda: ours(n=n, r=r).read(), lambda: numexpr.evaluate(FORMULA, {"n": n, "r": r})]
    np.testing.assert_allclose(runs[0]()[0], runs[1](), rtol=1e-6)
    rounds = [[timeit.timeit(run, number=calls) for run in runs] for _ in range(9)]
    return 1000 * np.median(rounds, axis=0) / calls


if __name__ == "__main__":
    print("| float32 arrays | rasterflow, ms | numexpr, ms | Its time / ours |\n|---|--:|--:|--:|")
    for side, calls in ((256, 200), (4096, 3)):
        ours, theirs = milliseconds(side, calls)
        print(f"| {side}² | {ours:.2f} | {theirs:.2f} | {theirs / ours:.2f} |")
