import hydrodask

FEW = {"predictions": {"quantiles": [0.05, 0.5, 0.95]}}


def test_french_catchments_with_periods_fitted_to_them(shared, client, tmp_path):
    methods = {name: {"trees": 40} for name in ("qrf-national", "qrf-local")}
    config = {"data": shared / "data/france", "output": tmp_path, "methods": methods}
    study = hydrodask.run(config | FEW, client)
    summary = study.summary()
    assert study.catchments["kept"].sum() == 19
    assert study.config["periods"]["test"] == ["2013-01-01", "2018-12-31"]
    assert summary.loc["qrf-national", "crpss"] > 0.65
    assert 0.82 < summary.loc["qrf-national", "coverage_90"] < 0.92


def test_american_basins_with_their_dry_rivers(layouts, client, tmp_path):
    methods = {"qrf-local": {"trees": 30}}
    periods = {"train": ["1994-10-01", "2006-09-30"], "test": ["2006-10-01", "2013-09-30"]}
    config = {"data": layouts / "camels_us", "output": tmp_path, "periods": periods}
    study = hydrodask.run(config | {"methods": methods} | FEW, client)
    assert study.catchments["kept"].sum() == 19
    assert study.parameters["catchment"].iloc[0] == "01013500"
    assert study.summary().loc["qrf-local", "crpss"] > 0.4
