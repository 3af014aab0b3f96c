"""Scales for a network's nodes, so that each is as strongly driven as it is seen.

They come from the signals' sizes, as in a balanced realization. Evening out the matrix's entries
would be cheaper, but it is misled by entries that are only rounding, and by long chains of lags.
"""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array, ComplexArray
from ...common.matrix_stacks import inverses
from ...common.scaling import balanced
from .network import Network, eigenvalues
from .pencil import Pencil


def balanced_network(network: Network, exact: bool = True) -> Network:
    """If `exact`, the scales are powers of two. A node that is not driven or not seen keeps its."""
    if not network.nodes:
        return network
    rates = np.r_[np.abs(eigenvalues(network.A)), 1 / network.delays]
    rates = rates[rates > 1e-12 * rates.max()] if rates.any() else np.ones(1)
    count = round(1.1 * np.log10(rates.max() / rates.min())) + 2
    radii = np.geomspace(0.7 * rates.min(), 1.3 * rates.max(), count)
    # Further right, the delays would hide all that lies behind them.
    s = 1j * radii + np.minimum(radii, 1 / (network.delays.max(initial=1e-300))) / 4
    for _ in range(3):
        sizes = _sizes(network, s)
        network = network.in_multiples_of(np.exp2(np.round(np.log2(sizes))) if exact else sizes)
        if sizes.max() < 1e6 * sizes.min():  # else they were found with badly scaled equations
            break
    return network


def _sizes(network: Network, s: ComplexArray) -> Array:
    k = network.nodes
    M, N = Pencil(network).equations(s)
    inverse, seen = np.nan_to_num(inverses(M)[0]), network.matrix[k:, :k]
    driven, felt = np.abs(inverse @ N), np.abs(seen @ inverse).mT
    # A signal whose terms cancel is only as exact as those terms.
    own = np.abs(np.diagonal(M, axis1=1, axis2=2))[:, :, None] + 1e-300
    driven += 1e-3 * (np.abs(M) @ driven + np.abs(N)) / own
    felt += 1e-3 * (np.abs(M).mT @ felt + np.abs(seen).T) / own
    weights = np.sqrt(np.abs(s))[:, None, None]
    driven, felt = (weights * driven).max(axis=0), (weights * felt).max(axis=0)
    # Weigh the inputs and the outputs so that their units drop out.
    _, outputs, inputs = balanced(felt.T @ driven)
    driven, felt = (driven * inputs).max(axis=1), (felt * outputs.T).max(axis=1)
    live = (driven > 1e-150) & (felt > 1e-150)
    sizes: Array = np.sqrt(np.divide(driven, felt, out=np.ones(k), where=live))
    return sizes
