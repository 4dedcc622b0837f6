"""A dry run makes the checks that a run makes, and counts its fits."""

import pytest

import hydrodask
from hydrodask.cli.show import show_estimate
from hydrodask.config.loading import load_config
from hydrodask.pipeline.run import dry_run
from tests.generated import ARCHIVE_PERIODS, archive, rivers, saved

UNGAUGED = {"kind": "ungauged", "donors": 2, "min_nse": 0, "folds": 3, "deserts": []}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return saved(rivers(6, "2016"), tmp_path_factory.mktemp("dry"))


def config_for(data, folder, **keys):
    periods = {"train": ["2017-01-01", "2019-12-31"], "test": ["2020-01-01", "2020-12-31"]}
    common = {"model": {"name": "gr4j"}, "methods": {"qrf-national": {"trees": 3}}}
    return {"data": data, "output": folder / "study", "periods": periods} | common | keys


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (UNGAUGED | {"min_nse": 0.9999}, "R0 needs 2 donors and has 0"),
        (UNGAUGED | {"donors": 4}, "With fold 1 held out"),
        ({"kind": "extrapolation"}, "R0: too few floods"),
    ],
)
def test_it_refuses_in_the_words_of_a_run(data, tmp_path, experiment, message):
    config = config_for(data, tmp_path, experiment=experiment)
    with pytest.raises(hydrodask.InputError, match=message) as dry:
        dry_run(load_config(config))
    assert not config["output"].exists()
    with pytest.raises(hydrodask.InputError) as wet:
        hydrodask.run(config)
    assert str(dry.value) == str(wet.value)


@pytest.mark.parametrize("kind", ["folds", "leads"])
def test_it_counts_the_fits_that_a_run_then_makes(kind, data, tmp_path, capsys):
    forest = {"qrf-national": {"trees": 3}}
    if kind == "folds":
        config = config_for(data, tmp_path, experiment=UNGAUGED, methods=forest | {"transfer": {}})
        expected = {"qrf-national": 3 + 1, "transfer": 1}
    else:
        keys = {"model": {}, "periods": ARCHIVE_PERIODS, "methods": forest | {"lqr": {}}}
        config = config_for(saved(archive(), tmp_path), tmp_path, **keys)
        expected = {"qrf-national": 2 * 2, "lqr": 2}  # the forest also learns outages
    settings = load_config(config)
    estimate, models = dry_run(settings), hydrodask.run(config).path / "models"
    made = {label: len(list((models / label).rglob("model.json"))) for label in expected}
    assert estimate.fits == made == expected
    show_estimate(estimate, settings.cluster)
    assert ["qrf-national", "4"] in [
        line.split()[:2] for line in capsys.readouterr().out.split("\n")
    ]
