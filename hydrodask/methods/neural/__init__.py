"""LSTM networks (Klotz et al. 2022). PyTorch is imported only once one is fitted or applied."""

from hydrodask.methods.contract import Method
from hydrodask.methods.neural.lstm import CountableLaplace, Dropout, Gaussian, UncountableLaplace

METHODS: dict[str, type[Method]] = {
    "lstm-gmm": Gaussian,
    "lstm-cmal": CountableLaplace,
    "lstm-umal": UncountableLaplace,
    "lstm-mcd": Dropout,
}
