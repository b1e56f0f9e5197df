"""The fixed-budget procedures, formula by formula, on x[system, stage].

Each takes the first of a tie, and returns its choice, its counts and whether a cap stopped it. The rules have no
floors, so they are for data with no ties.
"""

import math
from fractions import Fraction
from functools import partial

from scipy import special

from tests.naive.samples import Sample, knocked_out, mean, shuffled


def loss(z):
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z)


def density(nu, z):
    if math.isinf(nu):
        return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return (1 + z * z / nu) ** (-(nu + 1) / 2) / (math.sqrt(nu) * special.beta(0.5, nu / 2))


def student_term(nu, z):
    """(ν + z²)/(ν − 1) t_ν(z)."""
    return density(nu, z) * (1 if math.isinf(nu) else (nu + z * z) / (nu - 1))


def welch(s, group, df):
    """The standard error of a sum or difference of these means, and its degrees of freedom."""
    total = sum(s.v[i] / s.n[i] for i in group)
    spread = sum((s.v[i] / s.n[i]) ** 2 / (df or s.n[i] - 1) for i in group)
    return math.sqrt(total), total**2 / spread if spread else math.inf


def rivals(s):
    b = s.best()
    return b, [i for i in range(s.k) if i != b]


def posterior_pgs(s, delta=0.0, df=None):
    (b, others), product = rivals(s), 1.0
    for i in others:
        error, nu = welch(s, (i, b), df)
        product *= special.stdtr(nu, (s.m[b] - s.m[i] + delta) / error)
    return product


def posterior_eoc(s, df=None):
    (b, others), total = rivals(s), 0.0
    for i in others:
        error, nu = welch(s, (i, b), df)
        z = (s.m[b] - s.m[i]) / error
        total += error * (student_term(nu, z) - z * special.stdtr(nu, -z))
    return total


def equal(s, **_):
    return {min(range(s.k), key=lambda i: s.n[i]): 1}


def shared(s, step, weights):
    """What each live system lacks of its share. `weights` is a function of those that are live."""
    live = list(range(s.k))
    while True:
        w, pool = weights(live), step + sum(s.n[i] for i in live)
        extra = {i: pool * (w[i] / sum(w[j] for j in live)) - s.n[i] for i in live}
        if min(extra.values()) >= 0:
            return extra
        live = [i for i in live if extra[i] >= 0]


def ocba(s, *, step, size, **_):
    b, others = rivals(s)
    w = {i: s.v[i] / (s.m[b] - s.m[i]) ** 2 for i in others}
    w[b] = math.sqrt(s.v[b] * sum(w[i] ** 2 / s.v[i] for i in others))
    if step == 1:
        return {max(range(s.k), key=lambda i: (sum(s.n) + 1) * w[i] / sum(w.values()) - s.n[i]): 1}
    whole = {i: math.floor(round(extra, 9)) for i, extra in shared(s, size, lambda live: w).items()}
    return whole | {b: whole.get(b, 0) + size - sum(whole.values())}


def knowledge_gradient(s, **_):
    def value(i):
        change = math.sqrt(s.v[i] / (s.n[i] * (s.n[i] + 1)))
        return change * loss(abs(s.m[i] - max(s.m[j] for j in range(s.k) if j != i)) / change)

    assert max(map(value, range(s.k))) > 0
    return {max(range(s.k), key=value): 1}


def aoap(s, **_):
    b, others = rivals(s)

    def value(i):
        n = [count + (j == i) for j, count in enumerate(s.n)]
        return min((s.m[b] - s.m[j]) ** 2 / (s.v[b] / n[b] + s.v[j] / n[j]) for j in others)

    return {max(range(s.k), key=value): 1}


def mcei(s, **_):
    b, others = rivals(s)
    if s.n[b] ** 2 / s.v[b] < sum(s.n[i] ** 2 / s.v[i] for i in others):
        return {b: 1}

    def value(i):
        error = math.sqrt(s.v[i] / s.n[i] + s.v[b] / s.n[b])
        return error * loss((s.m[b] - s.m[i]) / error)

    return {max(others, key=value): 1}


def top_two(s, *, rng, beta=0.5, **_):
    errors = [math.sqrt(v / n) for v, n in zip(s.v, s.n, strict=True)]

    def winner():
        return int((s.m + errors * rng.standard_normal(s.k)).argmax())

    first = winner()
    if rng.random() < beta:
        return {first: 1}
    for _ in range(100):
        if (challenger := winner()) != first:
            return {challenger: 1}
    others = [j for j in range(s.k) if j != first]
    return {min(others, key=lambda j: abs(s.m[first] - s.m[j]) / math.hypot(errors[first], errors[j])): 1}


def linear_loss(s, *, size, df, **_):
    b = s.best()

    def weights(live):
        if live == [b]:
            return {b: 1.0}
        gamma = {}
        for i in set(live) - {b}:
            error, nu = welch(s, (i, b) if b in live else (i,), df)
            gamma[i] = student_term(nu, (s.m[b] - s.m[i]) / error) / error
        gamma[b] = sum(gamma.values())
        return {i: math.sqrt(s.v[i] * gamma[i]) for i in live}

    extra = shared(s, size, weights)
    whole = {i: math.floor(own) for i, own in extra.items()}
    for i in sorted(extra, key=lambda i: whole[i] - extra[i])[: size - sum(whole.values())]:
        whole[i] += 1
    return whole


def follow(rule, x, rng, *, n0, budget=math.inf, variance="updated", known=None, stop="budget", step=1, **keys):
    s = Sample(x, n0)
    s.fixed = {"updated": None, "first_stage": list(s.v), "known": known}[variance]
    df = {"updated": None, "first_stage": n0 - 1, "known": math.inf}[variance]
    while True:
        if stop == "pgs" and posterior_pgs(s, keys.get("delta", 0.0), df) >= keys["p_star"]:
            return s.best(), s.n, False
        if stop == "eoc" and posterior_eoc(s, df) <= keys["eoc_bound"]:
            return s.best(), s.n, False
        if sum(s.n) == budget:
            return s.best(), s.n, stop != "budget"
        for i, count in rule(s, rng=rng, step=step, size=min(step, budget - sum(s.n)), df=df, **keys).items():
            s.take(i, count)


def halving(x, rng, *, budget):
    s, survivors, rounds = Sample(x), list(range(len(x))), math.ceil(math.log2(len(x)))
    for _ in range(rounds):
        means = {i: mean(s.take(i, budget // (len(survivors) * rounds))) for i in survivors}
        survivors = sorted(sorted(survivors, key=means.get, reverse=True)[: math.ceil(len(survivors) / 2)])
    (choice,) = survivors
    return choice, s.n, False


def rejects(x, rng, *, budget):
    s, k, survivors = Sample(x), len(x), list(range(len(x)))
    c = Fraction(1, 2) + sum(Fraction(1, i) for i in range(2, k + 1))
    for r in range(1, k):
        for i in survivors:
            s.bring_to(i, math.ceil((budget - k) / (c * (k + 1 - r))))
        survivors.remove(s.worst(survivors))
    return survivors[0], s.n, False


def greedy(x, rng, *, budget, explore=0.8):
    s = Sample(x, max(1, math.floor(Fraction(str(explore)) * budget / len(x))))
    while sum(s.n) < budget:
        s.take(s.best())
    return s.best(), s.n, False


def tournament(x, rng, *, budget, fbkt_phi=3):
    s, survivors, phi, r = Sample(x), list(range(len(x))), Fraction(str(fbkt_phi)), 0

    def winner(each, i, j):
        return i if mean(s.take(i, each)) >= mean(s.take(j, each)) else j

    while len(survivors) > 1:
        r, survivors = r + 1, shuffled(survivors, rng)
        each = math.floor(budget * r * (phi - 1) ** (r - 1) / phi ** (r + 1)) // len(survivors)
        if not each:
            return survivors[0], s.n, True
        survivors = knocked_out(survivors, partial(winner, each))
    return survivors[0], s.n, False


RULES = {
    "EA": equal,
    "OCBA": ocba,
    "KG": knowledge_gradient,
    "LL": linear_loss,
    "AOAP": aoap,
    "mCEI": mcei,
    "TTTS": top_two,
}
PLANS = {"SH": halving, "SR": rejects, "EFG": greedy, "FBKT": tournament}
TWINS = {name: partial(follow, rule) for name, rule in RULES.items()} | PLANS
