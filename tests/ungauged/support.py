TRAIN, TEST = ["2016-01-01", "2018-12-31"], ["2019-01-01", "2020-12-31"]
LEVELS = [0.05, 0.5, 0.95]
METHODS = {
    "transfer": {},
    "control": {"kind": "transfer", "gauged_donors": True, "groups": 1},
    "qrf-national": {"trees": 8},
    "qrf-region": {"trees": 3},
}
TRANSFER = {"transfer": {}}


def ungauged_config(data, output, methods=METHODS, model="gr4j", **experiment):
    defaults = {"kind": "ungauged", "donors": 3, "min_nse": 0.3, "folds": 2, "deserts": [150]}
    return {
        "data": str(data),
        "output": str(output),
        "regions": 2,
        "periods": {"train": TRAIN, "test": TEST},
        "model": {"name": model},
        "experiment": defaults | experiment,
        "methods": methods,
        "predictions": {"quantiles": LEVELS},
    }


def donors_of(study):
    listed = study.table("donors").set_index("catchment")["donors"]
    return {id: [one.split()[0] for one in text.split("; ")] for id, text in listed.items()}


def flows(study, method, catchment):
    return study.predictions(method).sel(catchment=catchment).to_numpy()
