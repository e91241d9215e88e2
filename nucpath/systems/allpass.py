"""Chains of all-pass sections. Their states are orthonormal, however the poles lie."""

import math
from collections.abc import Sequence

import numpy as np

from nucpath.checks import Array
from nucpath.systems.gramians import Triple

Section = tuple[Array, Array, Array, Array]
"""The (A, B, C, D) of one real pole or one pair, with one input and one output."""


def all_pass(pole: complex, discrete: bool = False) -> Section:
    """Return the section of a stable pole, and of its conjugate if it is not real."""
    if discrete:
        # The bilinear map keeps a section all-pass, and its states orthonormal.
        a, b, c, d = all_pass((pole - 1) / (pole + 1))
        inverse = np.linalg.inv(np.eye(len(a)) - a)
        moved = np.array([[pole.real]]) if len(a) == 1 else 2 * inverse - np.eye(2)
        return moved, math.sqrt(2) * inverse @ b, math.sqrt(2) * c @ inverse, d + c @ inverse @ b
    a = np.array([[pole.real]])
    if pole.imag:
        a = np.array([[2 * pole.real, abs(pole)], [-abs(pole), 0]])
    b = math.sqrt(-2 * a[0, 0]) * np.eye(len(a), 1)
    return a, b, -b.T, np.ones((1, 1))


def chain(sections: Sequence[Section], weights: Array) -> Triple:
    """Return the system in which each section feeds the next, and `weights` mix their states.

    `weights` has the axes (state, output, input), and each input gets a chain of its own. The last
    section comes first, so A is upper triangular in blocks, and its poles stay where they are.
    """
    order, outputs, inputs = weights.shape
    a, b = np.zeros((order, order)), np.zeros((order, 1))
    passed_states, passed_input, first = np.zeros((1, order)), np.ones((1, 1)), 0
    for own_a, own_b, own_c, own_d in sections:
        own = slice(first, first + len(own_a))
        a[own], b[own] = own_b @ passed_states, own_b @ passed_input
        a[own, own] = own_a
        passed_states, passed_input, first = own_d @ passed_states, own_d @ passed_input, own.stop
        passed_states[:, own] = own_c
    each = np.eye(inputs)
    c = weights[::-1].transpose(1, 2, 0).reshape(outputs, -1)
    return np.kron(each, a[::-1, ::-1]), np.kron(each, b[::-1]), c
