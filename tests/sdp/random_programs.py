"""Programs built around a known optimal pair."""

import numpy as np

from polysdp.sdp.model import SDP


def inner(first, second):
    return sum(np.sum(a * b) for a, b in zip(first, second, strict=True))


def planted(sizes, count, seed, sense="min", offset=0.0):
    """An SDP with complementary X and S, and so with the optimum <C, X> + offset."""
    random = np.random.default_rng(seed)

    def block(size):
        M = random.normal(size=(abs(size), abs(size)))
        return M + M.T if size > 0 else M[0]

    X, S = [], []
    for size in sizes:
        on = np.arange(abs(size)) % 2 == 0
        Q = np.linalg.qr(random.normal(size=(abs(size),) * 2))[0]
        X.append(Q * on @ Q.T if size > 0 else 1.0 * on)
        S.append(Q * ~on @ Q.T if size > 0 else 1.0 * ~on)
    A = [[np.eye(size) if size > 0 else np.ones(-size) for size in sizes]]
    A += [[block(size) for size in sizes] for _ in range(count - 1)]
    y, sign = random.normal(size=count), 1 if sense == "min" else -1
    C = [sign * S[k] + sum(y[i] * A[i][k] for i in range(count)) for k in range(len(sizes))]
    sdp = SDP(C, A, [inner(row, X) for row in A], sense=sense, offset=offset)
    return sdp, inner(C, X) + offset
