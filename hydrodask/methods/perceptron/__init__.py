"""A perceptron with two hidden layers, and a bias in the first for each catchment.

It is written here because scikit-learn's has neither Huber's loss nor such a bias, and PyTorch
would be a heavy need for the default method.
"""

from hydrodask.methods.perceptron.network import Network, as_inputs, read_network, write_network
from hydrodask.methods.perceptron.training import Batch, Design, train

__all__ = ["Batch", "Design", "Network", "as_inputs", "read_network", "train", "write_network"]
