"""What has been read of x[system, stage], with every statistic worked out afresh from the observations."""

import math


def mean(values):
    return math.fsum(values) / len(values)


def variance(values):
    centre = mean(values)
    return math.fsum((value - centre) ** 2 for value in values) / (len(values) - 1)


class Sample:
    """`n`, `m` and `v` are each system's count, mean and variance. Once `fixed` is set, it stands for `v`."""

    def __init__(self, x, first=0):
        self.x, self.k, self.fixed = x, len(x), None
        self.n, self.m, self.estimates = [0] * self.k, [math.nan] * self.k, [math.nan] * self.k
        for i in range(self.k):
            self.take(i, first)

    @property
    def v(self):
        return self.estimates if self.fixed is None else self.fixed

    def take(self, i, count=1):
        """Return the fresh observations."""
        self.n[i] += count
        assert self.n[i] <= len(self.x[i])
        values = self.x[i, : self.n[i]].tolist()
        self.m[i] = mean(values) if values else math.nan
        self.estimates[i] = variance(values) if len(values) > 1 else math.nan
        return values[self.n[i] - count :]

    def bring_to(self, i, count):
        self.take(i, max(0, count - self.n[i]))

    def best(self, among=None):
        """The first of a tie."""
        return max(range(self.k) if among is None else among, key=lambda i: self.m[i])

    def worst(self, among):
        """The last of a tie."""
        return min(reversed(among), key=lambda i: self.m[i])


def shuffled(items, rng):
    """Fisher and Yates's, on one uniform for each swap."""
    items = list(items)
    for last in reversed(range(1, len(items))):
        other = math.floor(rng.random() * (last + 1))
        items[last], items[other] = items[other], items[last]
    return items


def knocked_out(survivors, winner):
    """Neighbours play, and an odd one has a bye."""
    pairs = zip(survivors[::2], survivors[1::2], strict=False)
    return [winner(i, j) for i, j in pairs] + survivors[len(survivors) // 2 * 2 :]
