"""Fuzz a parser with Atheris: python -m tests.fuzz {headers,dates,numbers,units} [SECONDS]

It stops at the first other exception, at 1 GB of memory, or at an input that takes 20 s, and
leaves that input in .cache/fuzz.
"""

import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["hydrodask.readers"]):
    from tests.fuzz.targets import TARGETS, seeds


def main(target, seconds="600"):
    corpus = Path(".cache/fuzz") / target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(target)):
        (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("error", RuntimeWarning)  # an overflow is a fault too
    limits = ["-rss_limit_mb=1024", "-malloc_limit_mb=512", "-timeout=20", "-max_len=4096"]
    flags = [f"-max_total_time={seconds}", f"-artifact_prefix={corpus}-", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), *limits, *flags], TARGETS[target])
    atheris.Fuzz()


if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
    sys.exit(__doc__)
main(*sys.argv[1:])
