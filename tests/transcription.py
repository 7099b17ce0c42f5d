"""The paper's experiment, equation by equation, on `solve_ivp`. It shares no code with the package.

Comments give the labels of the paper's source. The mappings were worked out on paper.
"""

from itertools import count, pairwise
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

SHAPES = {
    "x": (3,), "x_delta": (2,), "z": (3,), "Omega": (3, 3), "P": (3, 3), "F": (2,), "H": (2, 3),
    "N": (2, 3), "q_f": (), "phi_f": (6,), "F_f": (2,), "y_f": (), "Phi": (2, 2), "V": (3, 6),
    # These rest until t_eps, so they are left out of the integration until then.
    "q": (6,), "phi": (6, 6), "p_f": (2,), "V_f": (2, 2), "kappa": (9,), "T_I": (3, 3),
    "x_delta0": (2,), "U_hat": (3, 3),
}  # fmt: skip
EDGES = np.cumsum([0, *(int(np.prod(shape)) for shape in SHAPES.values())])
LAYOUT = [
    (slice(*edge), shape) for edge, shape in zip(pairwise(EDGES), SHAPES.values(), strict=True)
]
FILTERS = list(SHAPES).index("q")

I3 = np.eye(3)
K, l, beta = np.array([3.0, 3, 1]), np.array([1.0, 2]), np.array([20.0, -8])
G, A_delta = np.array([[-4.0, 1], [-2, 0]]), np.array([[0.0, 1], [-10, 0]])
A_K = np.eye(3, k=1) - np.outer(K, I3[0])
k1, sigma = 25.0, 1.0


def mixed(matrix, right):
    """adj(matrix) @ right, and det(matrix)."""
    determinant = np.linalg.det(matrix)
    return (determinant * np.linalg.solve(matrix, right) if determinant else 0 * right), determinant


def lemma_2(Y, Delta):
    """(21) and (22). Every denominator matrix is diagonal, so adj is det over the diagonal."""
    a, b, c = Y[1], Y[3], Y[5]
    e = a * b + Delta * c
    T_G = np.array([Delta * b**2 * e, b**2, Delta**2])
    T_S = np.array([Delta * (e**2 - b**3 * c), -e, Delta * b])
    M = T_G.prod()
    t1, t2, t3 = T_S * T_G[[1, 0, 0]] * T_G[[2, 2, 1]]

    M_d, Y_d = M**4, np.array([0, 0, t1 * t2**2 * t3])
    T_P = np.array([t2 * t3, t3, M])
    T_Q = np.array([[-t2 * (t1 + t2), 0, M**2], [0, -M, 0], [M, 0, 0]])
    Y_T = (T_P[[1, 0, 0]] * T_P[[2, 2, 1]])[:, None] * T_Q
    Y_kappa = np.concatenate([Delta**5 * M_d**3 * Y, Delta**6 * M_d**2 * Y_d])
    return (Y_d, M_d), (Y_kappa, Delta**6 * M_d**3), (Y_T, T_P.prod())


def transcribe(
    t,
    *,
    theta=(1, 1, -1),
    t_eps=25.0,
    k=1e19,
    gains=(1, 1, 1),
    start=None,
    initial=None,
    method="DOP853",
    rtol=1e-10,
    budget=np.inf,
):
    """Integrate to t[-1] and return every state at the times t.

    `gains` are for kappa, T_I and x_delta0. Without `start` the laws are the printed ones. With
    it they are normalised, and are switched on at that time, from `initial` values or from zero.
    A solver that evaluates the equations more than `budget` times is stopped.
    """
    th1, th2, th3 = theta
    A = np.array([[0, th1 + th2, 0], [-th2, 0, th2], [0, -th3, 0]], dtype=float)
    B, D = np.array([0, 0, th3]), np.array([th1 * th2, 0, 0])

    def law(j, on, estimate, Y, M):  # (26)
        if start is None:
            return -gains[j] * M * (M * estimate - Y)
        return -gains[j] * (estimate - Y / M) if on else 0 * estimate

    evaluations = count()

    def slopes(time, state, parts, on):
        if next(evaluations) > budget:
            raise TimeoutError(method)
        x, x_delta, z, Omega, P, F, H, N, q_f, phi_f, F_f, y_f, Phi, V, *later = (
            state[where].reshape(shape) for where, shape in parts
        )
        y = x[2]
        u = -75 * (100 + 2.5 * np.exp(-max(time - t_eps, 0)) * np.sin(10 * time) - y)  # (29)
        dz, dOmega, dP = A_K @ z + K * y, A_K @ Omega + I3 * y, A_K @ P + I3 * u  # (16)
        q_bar = y - z[0]
        phi_bar = np.concatenate([dOmega[0] + beta @ N, dP[0] + beta @ H])
        out = [
            A @ x + B * u + D * x_delta[0], A_delta @ x_delta, dz, dOmega, dP,  # (28), (4)
            G @ (F + l * y) - l * dz[0], G @ H - l[:, None] * dP[0], G @ N - l[:, None] * dOmega[0],
            -k1 * q_f + q_bar, -k1 * phi_f + phi_bar, -k1 * F_f + F, -k1 * y_f + y,  # (15)
            A_delta @ Phi, A_K @ V + np.concatenate([Phi[0, 0] * I3, Phi[0, 1] * I3], axis=1),
        ]  # fmt: skip
        if later:
            q, phi, p_f, V_f, kappa, T_I, x_delta0, U_hat = later
            weight = np.exp(-sigma * (time - t_eps))
            Y, Delta = mixed(phi, q)
            Y, Delta = k * Y, k * Delta  # (12)
            (Y_d, M_d), for_kappa, for_T_I = lemma_2(Y, Delta)
            p = Delta * q_bar - Omega[0] @ Y[:3] - P[0] @ Y[3:]
            row = Delta * (V[0].reshape(2, 3) @ Y_d)
            out += [
                weight * phi_f * (q_bar - k1 * q_f - beta @ (F_f + l * y_f)),  # (14)
                weight * phi_f[:, None] * phi_f,
                weight * row * M_d * p, weight * row[:, None] * row,  # (24)
                law(0, on, kappa, *for_kappa), law(1, on, T_I, *for_T_I),
                law(2, on, x_delta0, *mixed(V_f, p_f)),
                A_K @ U_hat + I3 * (Phi[0] @ x_delta0),  # (25)
            ]  # fmt: skip
        return np.concatenate(out, axis=None)

    state = np.zeros(EDGES[-1])
    state[:5] = -1, 0, 2, 500, 100
    state[LAYOUT[list(SHAPES).index("Phi")][0]] = 1, 0, 0, 1
    history = np.zeros((len(t), EDGES[-1]))
    for begin, end in pairwise(sorted({0, t_eps, start or 0, t[-1]})):
        parts = LAYOUT if begin >= t_eps else LAYOUT[:FILTERS]
        size, inside = parts[-1][0].stop, (begin <= t) & (t < end)
        on = start is not None and begin >= start
        if begin == start and initial is not None:
            state[LAYOUT[FILTERS + 4][0].start :] = np.concatenate(initial, axis=None)
        # p_f and V_f grow through hundreds of decades, and follow the steps of the rest. The laws
        # see the rounding noise of an ill-conditioned phi, which no step size can resolve.
        atol = np.full(EDGES[-1], rtol)
        atol[LAYOUT[FILTERS + 4][0].start :] = 1e-4
        atol[LAYOUT[FILTERS + 2][0].start : LAYOUT[FILTERS + 3][0].stop] = 1e200
        solution = solve_ivp(
            slopes,
            (begin, end),
            state[:size],
            method,
            [*t[inside], end],
            args=(parts, on),
            rtol=rtol,
            atol=atol[:size],
        )
        if not solution.success:
            raise RuntimeError(solution.message)
        history[inside, :size], state[:size] = solution.y.T[:-1], solution.y[:, -1]
    history[-1] = state

    s = SimpleNamespace(
        **{
            name: history[:, where].reshape(len(t), *shape)
            for name, (where, shape) in zip(SHAPES, LAYOUT, strict=True)
        }
    )
    R_T = np.concatenate([s.Omega, s.P, s.U_hat], axis=2)
    s.x_hat = (s.T_I @ (s.z[:, :, None] + R_T @ s.kappa[:, :, None]))[:, :, 0]  # (25)
    s.delta_hat = (s.Phi[:, 0] * s.x_delta0).sum(axis=1)
    s.Delta, s.eta_end = k * np.linalg.det(s.phi), np.linalg.solve(s.phi[-1], s.q[-1])
    return s
