import numpy as np
from pytest import approx

from pyxva.models.brownian import Draw, lower_root, motions


def test_motions_are_independent_and_brownian():
    times = (0.25, 0.5, 0.75, 2.0)
    covariance = np.cov(motions(times, (1.0, 2.0), 1, Draw(16, 2048, (0,))).transpose(1, 0, 2).reshape(12, -1))
    assert covariance == approx(np.kron(np.eye(3), np.minimum.outer(times, times)), abs=0.03)


def test_the_root_of_a_singular_matrix():
    matrix = np.array([[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]])
    assert lower_root(matrix) @ lower_root(matrix).T == approx(matrix)
