"""Forecasters that fit in a fraction of a second."""

from skts.forecasters import FORECASTERS

_BRIEF = {"max_epochs": 1, "steps_per_epoch": 2, "batch_size": 32}
_SETTINGS = {
    "star": _BRIEF | {"width": 4, "heads": 1, "depth": 1, "hidden": 4, "autoencoder_epochs": 1},
    "sigma": _BRIEF | {"width": 2, "time_hidden": 4},
    "timestacker": _BRIEF | {"head_hidden": None},
    "autohformer": _BRIEF | {"width": 4, "heads": 1, "depth": 1, "hidden": 4},
    "linear": {},
    "auto": {"networks": ("timestacker",), "max_steps": 2},
    "zeroshot": {},
}
NAMES = tuple(FORECASTERS)
TRAINED = tuple(name for name in NAMES if name != "zeroshot")
NETWORKS = tuple(name for name in NAMES if "max_epochs" in _SETTINGS[name])


def tiny(name, *, audible=False, **parameters):
    """With `audible`, a network makes the whole forecast; so brief a fit may leave it silent."""
    if audible and name in NETWORKS:
        parameters = {"linear_start": False, "zero_shot": 0} | parameters
    return FORECASTERS[name](**_SETTINGS[name] | {"random_state": 0} | parameters)


def alone(forecaster):
    """Without the zero-shot member, if it has one beside its own."""
    return forecaster.set_params(zero_shot=0) if hasattr(forecaster, "zero_shot") else forecaster
