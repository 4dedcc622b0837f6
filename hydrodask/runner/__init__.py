"""Running tasks, on Dask workers or in the calling process, with the same results."""

from hydrodask.runner.core import Runner

__all__ = ["Runner"]
