"""Dask workers for a study: on this machine, in batch jobs, or on a scheduler that runs already."""

from hydrodask.cluster.batch import job_script
from hydrodask.cluster.connection import connect
from hydrodask.cluster.executor import OnWorkers
from hydrodask.cluster.gate import run_within_memory
from hydrodask.cluster.health import Capacity, capacity, check_alive

__all__ = [
    "Capacity",
    "OnWorkers",
    "capacity",
    "check_alive",
    "connect",
    "job_script",
    "run_within_memory",
]
