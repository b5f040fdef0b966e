"""Materials and dense references for tests of structures."""

import numpy as np

import rsrr_fem as rf

STEEL = rf.Elastic(young=200e9, poisson=0.3, density=8000)


def dense(problem):
    """The whole matrices of a split problem, on every rank."""
    return [matrix.layout.gather(matrix.rows().toarray(), to_all=True) for matrix in problem.matrices]


def value_at(matrices, problem, z):
    return sum(f * matrix for f, matrix in zip(problem.functions(z), matrices, strict=True))


def bending(length, height, material, root):
    """An Euler–Bernoulli beam's frequency, for a root βL of its characteristic equation."""
    return root**2 / (2 * np.pi * length**2) * height * np.sqrt(material.young / material.density / 12)
