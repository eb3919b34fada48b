"""Random expressions, each built together with its NumPy value and a bound on its rounding.

An infinite bound marks a pixel that rounding could flip, such as a comparison of equal fractions.
"""

import operator
from typing import NamedTuple

import numpy as np

from tests import oracle

ROUNDING = 2e-7
DTYPES = ("uint8", "int8", "uint16", "int16", "int32", "uint32", "int64", "float32", "float64")
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
}


class Term(NamedTuple):
    text: str
    value: np.ndarray
    error: np.ndarray


def random_input(random, shape):
    dtype = np.dtype(random.choice(DTYPES))
    low, high = (-100, 100) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    values = random.uniform(max(low, -100), 100, shape)
    extreme = random.random(shape) < 0.1
    values[extreme] = random.choice([max(low, -(2**40)), 0, min(high, 2**40)], extreme.sum())
    mask = random.random(shape) < random.choice([0, 0.05, 0.3])
    return np.ma.array(values.astype(dtype), mask=mask) if mask.any() else values.astype(dtype)


class Generator:
    def __init__(self, random, inputs):
        self.random = random
        self.inputs = inputs
        self.shape = next(iter(inputs.values())).shape

    def image(self, depth):
        if depth == 0:
            name = self.random.choice(list(self.inputs))
            value = np.ma.filled(self.inputs[name].astype(float), np.nan)
            return Term(name, value, np.zeros(self.shape))
        forms = (self.sum, self.product, self.quotient, self.function, self.choice, self.extreme)
        forms += (self.masking, self.focal, self.statistic, self.comparison)
        with np.errstate(all="ignore"):
            text, value, error = forms[self.random.integers(len(forms))](depth - 1)
            unsure = np.isinf(error) | (np.abs(value) > 1e30)
            error = np.where(unsure, np.inf, np.nan_to_num(error, nan=0, posinf=np.inf))
        return Term(text, np.where(np.isfinite(value), value, np.nan), error)

    def operand(self, depth):
        if self.random.random() < 0.7:
            return self.image(self.random.integers(depth + 1))
        number = [0, 1, 3, -7, 200, 70000, 0.5, -2.25][self.random.integers(8)]
        return Term(f"({number})", np.full(self.shape, float(number)), np.zeros(self.shape))

    def pair(self, depth):
        both = [self.image(depth), self.operand(depth)]
        return both[:: self.random.choice([1, -1])]

    def sum(self, depth):
        (a, b), sign = self.pair(depth), self.random.choice([1, -1])
        value = a.value + sign * b.value
        return rounded(
            f"({a.text} {'+' if sign > 0 else '-'} {b.text})", value, a.error + b.error, a, b
        )

    def product(self, depth):
        a, b = self.pair(depth)
        error = abs(a.value) * b.error + abs(b.value) * a.error + a.error * b.error
        return rounded(f"({a.text} * {b.text})", a.value * b.value, error, a, b)

    def quotient(self, depth):
        a, b = self.pair(depth)
        value = a.value / b.value
        error = np.where(b.value == 0, 0, 2 * (a.error + abs(value) * b.error) / abs(b.value))
        error = np.where((b.error > 0) & (abs(b.value) <= 2 * b.error), np.inf, error)
        return rounded(f"({a.text} / {b.text})", np.where(b.value == 0, np.nan, value), error, a, b)

    def function(self, depth):
        x = self.image(depth)
        name = self.random.choice(["abs", "-", "sqrt", "log", "atan", "floor"])
        function = {"abs": np.abs, "-": np.negative, "atan": np.arctan}.get(name) or getattr(
            np, name
        )
        low, value, high = (function(x.value + step * x.error) for step in (-1, 0, 1))
        error = np.maximum(abs(high - value), abs(low - value))
        error = np.where(
            np.isfinite(low) != np.isfinite(high), np.inf, np.where(np.isfinite(value), error, 0)
        )
        return rounded(f"{name}({x.text})", np.where(np.isfinite(value), value, np.nan), error, x)

    def comparison(self, depth):
        (a, b), symbol = self.pair(depth), self.random.choice(list(COMPARISONS))
        value = np.where(np.isnan(a.value + b.value), np.nan, COMPARISONS[symbol](a.value, b.value))
        slack = a.error + b.error
        unsure = np.isinf(slack) | ((slack > 0) & (abs(a.value - b.value) <= slack))
        return Term(f"({a.text} {symbol} {b.text})", value, np.where(unsure, np.inf, 0))

    def choice(self, depth):
        test, a, b = self.comparison(depth), self.operand(depth), self.operand(depth)
        value = np.where(np.isnan(test.value), np.nan, np.where(test.value == 1, a.value, b.value))
        error = test.error + np.where(test.value == 1, a.error, b.error)
        return rounded(f"({test.text} ? {a.text} : {b.text})", value, error)

    def extreme(self, depth):
        (a, b), name, skip = (
            self.pair(depth),
            self.random.choice(["min", "max"]),
            self.random.random() < 0.5,
        )
        value = getattr(np, f"f{name}" if skip else f"{name}imum")(a.value, b.value)
        text = f"{name}({a.text}, {b.text}, skip_masked={str(skip).lower()})"
        return rounded(text, value, np.maximum(a.error, b.error))

    def masking(self, depth):
        x = self.image(depth)
        if self.random.random() < 0.5:
            keep = self.comparison(0)
            value = np.where(keep.value == 1, x.value, np.nan)
            return Term(f"update_mask({x.text}, {keep.text})", value, x.error + keep.error)
        fill = self.operand(depth)
        value = np.where(np.isnan(x.value), fill.value, x.value)
        return rounded(f"unmask({x.text}, {fill.text})", value, np.maximum(x.error, fill.error))

    def focal(self, depth):
        x, width = self.image(depth), self.random.choice([3, 5, 7])
        name = self.random.choice(["mean", "sum", "min", "max", "median", "std"])
        value = oracle.focal(getattr(np, f"nan{name}"), x.value, width)
        error = oracle.focal(np.nansum, x.error + 1e-15 * np.nan_to_num(abs(x.value)), width)
        return rounded(f"focal_{name}({x.text}, window={width})", value, error)

    def statistic(self, depth):
        x, y = self.image(depth), self.image(0)
        name = self.random.choice(["mean", "std", "min", "max", "median"])
        if np.isinf(x.error).any() or np.isnan(x.value).all():
            return x
        value = y.value - getattr(np, f"nan{name}")(x.value)
        error = x.error.max() + 1e-14 * np.nanmax(abs(x.value)) + np.zeros(self.shape)
        return rounded(f"({y.text} - {name}({x.text}))", value, error)


def rounded(text, value, error, *operands):
    inherited = sum(np.where(np.isinf(each.error), np.inf, 0) for each in operands)
    error = np.where(np.isnan(error), 0, error) + inherited
    return Term(text, value, error + ROUNDING * np.nan_to_num(abs(value), posinf=0))
