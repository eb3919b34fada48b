"""Sums within a series kernel, where one running total would wait for each addition in turn."""

from rasterflow.extend import Array


def dot(a: Array, b: Array) -> float:
    first = second = third = fourth = 0.0
    fours = len(a) // 4
    for four in range(fours):
        at = 4 * four
        first += a[at] * b[at]
        second += a[at + 1] * b[at + 1]
        third += a[at + 2] * b[at + 2]
        fourth += a[at + 3] * b[at + 3]
    for at in range(4 * fours, len(a)):
        first += a[at] * b[at]
    return first + second + (third + fourth)


def total_of(values: Array) -> float:
    even = odd = 0.0
    for pair in range(len(values) // 2):
        even += values[2 * pair]
        odd += values[2 * pair + 1]
    return even + odd + (values[len(values) - 1] if len(values) % 2 else 0.0)


def add_multiple(total: Array, factor: float, values: Array) -> None:
    for at in range(len(total)):
        total[at] += factor * values[at]


def part(number: int, length: int) -> slice:
    """One of the equal parts into which scratch memory is cut. A kernel cannot return a view."""
    return slice(number * length, (number + 1) * length)
