from hydrodask.methods import METHODS

TINY = {"cells": 16, "warm_up": 20, "window": 60, "batch": 8, "updates": 20, "checkpoint": 10}
TINY |= {"members": 1}


def tiny(kind="lstm-cmal", **settings):
    return METHODS[kind](kind=kind, **TINY | settings)
