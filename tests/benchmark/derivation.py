"""How long SymPy takes, once for a plant, to find its canonical form and its mappings."""

import time

import sympy as sp

from peobs_core import Plant, derive_mappings


def ladder(n):
    """A chain of n resistors and n capacitors. Only the first resistor is known."""
    R, C = (sp.S.One, *sp.symbols(f"R1:{n}")), sp.symbols(f"C:{n}")
    drop = sp.eye(n) - sp.Matrix(n, n, lambda i, j: int(i == j + 1))
    A = -sp.diag(*C).inv() * drop.T * sp.diag(*R).inv() * drop
    return Plant(A, sp.eye(n)[:, 0] / (R[0] * C[0]), sp.eye(n)[0, :], theta=(*R[1:], *C))


def rows():
    yield "RC ladder of order", "parameters", "derivation (s)"
    for n in range(1, 6):
        plant = ladder(n)
        began = time.perf_counter()
        derive_mappings(plant)
        yield str(n), str(len(plant.theta)), f"{time.perf_counter() - began:.2f}"
