"""How fast a state-space assessment can go: SAM's North Sea cod of 2015 alone, in bare Numba.

It is a yardstick, kept as it was first measured, and no style to copy. SAM's warm refit took 200 times as long as its.
"""

# ruff: noqa
# fmt: off
import numpy as np
from numba import njit

jit = njit(fastmath=True, error_model="numpy")
A, B, BAND, K = 6, 12, 18, 5
WALK, SURVIVE, PLUS, CATCH, SURVEY = range(5)


def terms(folder):
    """A row for each residual: its kind, states, constant, M, time, and the parameters of its offset and its σ."""
    numbers = lambda name: np.loadtxt(folder / name, skiprows=5)
    catch, M, rows = numbers("cn.dat"), numbers("nm.dat"), []
    Y, n, f = len(M), lambda y, a: y * B + a, lambda y, a: y * B + A + a
    add = lambda kind, states, c, m, t, offset, sigma: rows.append([kind, len(states), *(states + [0] * K)[:K], offset, sigma, c, *m, t])
    for y in range(1, Y):
        add(WALK, [n(y, 0), n(y - 1, 0)], 0, (0, 0), 0, -1, 11)
        for a in range(1, A - 1):
            add(SURVIVE, [n(y, a), n(y - 1, a - 1), f(y - 1, a - 1)], 0, (M[y - 1, a - 1], 0), 0, -1, 12)
        add(PLUS, [n(y, 5), n(y - 1, 4), f(y - 1, 4), n(y - 1, 5), f(y - 1, 5)], 0, M[y - 1, 4:], 0, -1, 12)
    for y, a in np.ndindex(catch.shape):
        add(CATCH, [n(y, a), f(y, a)], np.log(catch[y, a]), (M[y, a], 0), 0, 21 + y - 30 if 30 <= y <= 42 else -1, 13 + min(a, 2))
    lines, q, sigma = [l.split() for l in (folder / "survey.dat").read_text(encoding="utf-8").splitlines()[2:] if l.strip()], 0, 16
    while lines:
        (first, last), t, ages = map(int, lines[1]), (float(lines[2][2]) + float(lines[2][3])) / 2, int(lines[3][1])
        for year, line in zip(range(first, last + 1), lines[4:]):
            for a in range(ages):
                if float(line[a + 1]) > 0:
                    y = year - 1963
                    add(SURVEY, [n(y, a), f(y, a)], np.log(float(line[a + 1]) / float(line[0])), (M[y, a], 0), t, q + a, sigma + min(a, 1))
        lines, q, sigma = lines[5 + last - first:], q + ages, sigma + 2
    rows = np.array(rows)
    return np.ascontiguousarray(rows[:, :9]).astype(np.int64), np.ascontiguousarray(rows[:, 9:]), Y


@jit
def residual(I, C, u, x, g, h, t3):
    """The residual, its gradient and Hessian, and the third derivatives that it has."""
    kind, k = I[0], I[1]
    for i in range(k):
        for j in range(k): h[i, j] = 0.
    if kind == WALK:
        g[0], g[1], t3[0] = 1., -1., 0.
        return u[I[2]] - u[I[3]]
    if kind == PLUS:
        F1, F2 = np.exp(u[I[4]]), np.exp(u[I[6]])
        a, b = u[I[3]] - F1 - C[1], u[I[5]] - F2 - C[2]
        p = 1 / (1 + np.exp(b - a)); v = p * (1 - p); d = (0., 1., -F1, -1., F2)
        g[0], g[1], g[2], g[3], g[4] = 1., -p, p * F1, p - 1, (1 - p) * F2
        for i in range(5):
            for j in range(5): h[i, j] = -v * d[i] * d[j]
        h[2, 2] += p * F1; h[4, 4] += (1 - p) * F2
        t3[0], t3[1], t3[2] = p, F1, F2
        return u[I[2]] - a + np.log(p)
    F = np.exp(u[I[1 + k]]); Z = F + C[1]
    if kind == SURVIVE:
        g[0], g[1], g[2], h[2, 2], t3[0] = 1., -1., F, F, F
        return u[I[2]] - u[I[3]] + Z
    g[0] = -1.
    if kind == SURVEY:
        g[1] = h[1, 1] = t3[0] = C[3] * F
        return C[0] - u[I[2]] - x[I[7]] + C[3] * Z
    e = 1 / np.expm1(Z); d1 = e - 1 / Z; d2 = 1 / Z**2 - e * (1 + e); d3 = e * (1 + e) * (1 + 2 * e) - 2 / Z**3
    g[1], h[1, 1], t3[0] = -1 - F * d1, -F * d1 - F * F * d2, -F * d1 - 3 * F * F * d2 - F**3 * d3
    return C[0] - u[I[2]] - u[I[3]] + np.log(Z * (1 + e)) + (x[I[7]] if I[7] >= 0 else 0.)


@jit
def joint(I, C, u, x, W, logdet, grad, H, curved):
    g, h, t3, total, w = np.empty(K), np.empty((K, K)), np.empty(3), 0., np.exp(-2 * x)
    grad[:] = 0; H[:] = 0
    for row in range(len(I)):
        J = I[row]; r = residual(J, C[row], u, x, g, h, t3); s = w[J[8]]
        total += .5 * s * r * r + x[J[8]] + .9189385332046727
        for i in range(J[1]):
            grad[J[2 + i]] += s * r * g[i]
            for j in range(J[1]):
                if J[2 + j] >= J[2 + i]: H[J[2 + i], J[2 + j] - J[2 + i]] += s * (g[i] * g[j] + curved * r * h[i, j])
    for now in range(B + A, len(u), B):
        total += .5 * logdet + A * .9189385332046727
        for i in range(A):
            pull = 0.
            for j in range(A):
                pull += W[i, j] * (u[now + j] - u[now - B + j]); H[now - B + i, B + j - i] -= W[i, j]
                if j >= i: H[now + i, j - i] += W[i, j]; H[now - B + i, j - i] += W[i, j]
            total += .5 * pull * (u[now + i] - u[now - B + i]); grad[now + i] += pull; grad[now - B + i] -= pull
    return total


@jit
def factor(H):
    """H = UᵀDU in place, and whether it is positive definite."""
    for i in range(len(H) - BAND):
        if not H[i, 0] > 0: return False
        row, inverse = H[i], 1 / H[i, 0]
        for j in range(1, BAND):
            m, below = row[j] * inverse, H[i + j]
            for k in range(BAND - j): below[k] -= m * row[j + k]
        for j in range(1, BAND): row[j] *= inverse
    return True


@jit
def solve(H, b):
    v = np.zeros(len(H)); v[:len(b)] = b
    for i in range(len(b)):
        for j in range(1, BAND): v[i + j] -= H[i, j] * v[i]
    for i in range(len(b) - 1, -1, -1):
        s = v[i] / H[i, 0]
        for j in range(1, BAND): s -= H[i, j] * v[i + j]
        v[i] = s
    return v[:len(b)]


@jit
def laplace(x, u, I, C):
    n = len(u); grad, H = np.empty(n), np.empty((n + BAND, BAND))
    sd, rho = np.exp(np.array([x[9]] + [x[10]] * 5)), np.tanh(x[20])
    gap = np.abs(np.arange(A)[:, None] - np.arange(A)); cov = np.outer(sd, sd) * rho**gap
    W, logdet = np.linalg.inv(cov), np.log(np.linalg.det(cov))
    f = joint(I, C, u, x, W, logdet, grad, H, 1.)
    for _ in range(200):
        exact = factor(H)
        if not exact: joint(I, C, u, x, W, logdet, grad, H, 0.); factor(H)
        step = solve(H, grad)
        if exact and np.abs(step).max() < 1e-7: break
        step *= min(1., 2 / np.abs(step).max()); u -= step; last = f
        for _ in range(30):
            f = joint(I, C, u, x, W, logdet, grad, H, 1.)
            if f <= last + 1e-9: break
            step *= .5; u += step
    S = np.zeros((n + BAND, 2 * BAND))  # S[i, BAND + j] is the covariance of states i and i + j.
    for i in range(n - 1, -1, -1):
        for j in range(BAND - 1, -1, -1):
            s, other = (0. if j else 1 / H[i, 0]), S[i + j]
            for k in range(1, BAND): s -= H[i, k] * other[BAND + k - j]
            S[i, BAND + j] = other[BAND - j] = s
    g, h, t3, w, dx, du = np.empty(K), np.empty((K, K)), np.empty(3), np.exp(-2 * x), np.zeros(len(x)), np.zeros(n)
    Sg, Sd, rs, gs = np.empty(K), np.empty(K), np.empty(len(I)), np.empty((len(I), K))
    for row in range(len(I)):
        J = I[row]; r = rs[row] = residual(J, C[row], u, x, g, h, t3); s, k, gSg, trace = w[J[8]], J[1], 0., 0.
        for i in range(k):
            Sg[i] = 0.; gs[row, i] = g[i]
            for j in range(k):
                c = S[J[2 + i], BAND + J[2 + j] - J[2 + i]]; Sg[i] += c * g[j]; trace += c * h[i, j]
            gSg += g[i] * Sg[i]
        for i in range(k):
            hSg = 0.
            for j in range(k): hSg += h[i, j] * Sg[j]
            du[J[2 + i]] += s * (hSg + .5 * g[i] * trace)
        if J[0] == PLUS:
            p, F1, F2 = t3[0], t3[1], t3[2]; v, d, dSd = p * (1 - p), (0., 1., -F1, -1., F2), 0.
            for i in range(5):
                Sd[i] = 0.
                for j in range(5): Sd[i] += S[J[2 + i], BAND + J[2 + j] - J[2 + i]] * d[j]
                dSd += d[i] * Sd[i]
            S1, S2 = S[J[4], BAND], S[J[6], BAND]
            for i in range(5): du[J[2 + i]] += .5 * s * r * v * d[i] * (F1 * S1 - F2 * S2 - (1 - 2 * p) * dSd)
            du[J[4]] += .5 * s * r * F1 * (2 * v * Sd[2] + p * S1); du[J[6]] += .5 * s * r * F2 * ((1 - p) * S2 - 2 * v * Sd[4])
        else:
            du[J[1 + k]] += .5 * s * r * t3[0] * S[J[1 + k], BAND]
        dx[J[8]] += 1 - s * (r * r + gSg + r * trace)
        if J[7] >= 0: dx[J[7]] += (1 if J[0] == CATCH else -1) * s * (r + .5 * trace)
    v, spread = solve(H, du), np.zeros((A, A))
    for row in range(len(I)):
        J, gv = I[row], 0.
        for i in range(J[1]): gv += gs[row, i] * v[J[2 + i]]
        dx[J[8]] += 2 * w[J[8]] * rs[row] * gv
        if J[7] >= 0: dx[J[7]] -= (1 if J[0] == CATCH else -1) * w[J[8]] * gv
    for now in range(B + A, n, B):
        for i in range(A):
            for j in range(A):
                spread[i, j] += (u[now + i] - u[now - B + i] - 2 * (v[now + i] - v[now - B + i])) * (u[now + j] - u[now - B + j]) \
                    + S[now + i, BAND + j - i] + S[now - B + i, BAND + j - i] - 2 * S[now - B + i, BAND + B + j - i]
    d_cov = .5 * ((n // B - 1) * W - W @ (.5 * (spread + spread.T)) @ W) * cov
    dx[9], dx[10], dx[20] = 2 * d_cov[0].sum(), 2 * d_cov[1:].sum(), (d_cov * gap).sum() * (1 - rho**2) / rho
    return f + .5 * np.log(H[:n, 0]).sum() - n * .9189385332046727, dx


def search(x, inverse, u, I, C):
    """BFGS from a point and an inverse Hessian, until the gradient is under 0.001."""
    (value, gradient), count = laplace(x, u, I, C), 1
    while np.abs(gradient).max() > 1e-3 and count < 500:
        step = -inverse @ gradient; step *= min(1, 1 / np.abs(step).max())
        while count := count + 1:
            there, slope = laplace(x + step, u, I, C)
            if there < value + 1e-7: break
            step /= 2
        change = slope - gradient
        if change @ step > 0:
            left = np.eye(len(x)) - np.outer(step, change) / (change @ step)
            inverse = left @ inverse @ left.T + np.outer(step, step) / (change @ step)
        x, value, gradient = x + step, there, slope
    return x, value, count


def fits(folder):
    """A cold fit, and a refit from its optimum after two years' data have changed, as functions to time."""
    I, C, Y = terms(folder)
    x0 = np.r_[[-5.] * 9, -.7, -.7, [-.35] * 9, .5, [0.] * 13]
    u = np.tile(np.r_[[10.] * A, [-1.] * A], Y)
    start, best = u.copy(), search(x0, .02 * np.eye(len(x0)), u, I, C)[0]
    inverse = np.linalg.inv([(laplace(best + e, u, I, C)[1] - laplace(best - e, u, I, C)[1]) / 2e-3 for e in 1e-3 * np.eye(len(x0))])
    recent, changed = (I[:, 0] >= CATCH) & (I[:, 2] >= (Y - 2) * B), C.copy()
    changed[recent, 0] += np.random.default_rng(1).normal(0, .3, recent.sum())
    return lambda: search(x0, .02 * np.eye(len(x0)), start.copy(), I, C), lambda: search(best, inverse, u.copy(), I, changed)
