"""What the first release offered. Additions pass; a line here is never changed or removed."""

import inspect
import tomllib

import pytest
import typer

import hydrodask
from hydrodask.cli import app

NAMES = """
HydrodaskError
InputError
__version__
ingest(source, store, *, format=None, options=None, catchments=None, client=None)
run(config, client=None)
predict(study, data, output, *, methods=None, catchments=None, start=None, end=None, \
settings=None, client=None)
open_study(path)
oudin_pet(temp, day_of_year, latitude_degrees)
cemaneige(precip, temp, day_of_year, hypsometry=None, *, annual_snowfall=None, \
thermal_inertia=0.25, melt_factor=3.74, layers=5)
simulate(model, parameters, precip, pet)
score(q, quantiles, levels=None, *, climatology=(), seed=0)
Study(path)
Study.catchments
Study.config
Study.methods
Study.parameters
Study.scores
Study.simulation
Study.stages
Study.table(self, name)
Study.summary(self, subset="all")
Study.predictions(self, method=None)
Study.export(self, path, *, method=None, catchments=None, start=None, end=None, quantiles=None, \
units="mm", thresholds=())
Study.plot(self, catchment=None, *, chart="hydrograph", method=None, start=None, end=None, \
lead=None, path=None)
Study.report(self, path=None, *, catchments=())
QuantileForest(n_estimators=100, *, min_samples_leaf=10, max_features="sqrt", max_samples=None, \
bootstrap=True, engine="histogram", random_state=None, n_jobs=None)
QuantileForest.fit(self, X, y)
QuantileForest.predict(self, X, quantiles=0.5)
"""

# Arguments are in capitals and in order. A flag's spellings are joined by "/". Then comes "=" and
# the default, or "!" if it is needed, or "..." if it may be repeated, or "?" if it takes no value.
COMMANDS = {
    "": "--version?",
    "demo": "DIR=hydrodask-demo --catchments=24 --years=20 --seed=0 --set...",
    "ingest": "SOURCE! STORE! --format --set...",
    "init": "DATA! --output/-o=study.toml --format --set...",
    "run": "CONFIG=study.toml --set... --dry-run?",
    "predict": "STUDY! DATA! --output/-o! --method/-m... --catchment/-c... --start --end --format "
    "--set...",
    "export": "STUDY! --output/-o! --method/-m --catchment/-c... --start --end --quantiles/-q... "
    "--units=mm --threshold...",
    "plot": "STUDY! --catchment --chart=hydrograph --method --start --end --lead --output/-o",
    "report": "STUDY! --catchment... --output/-o",
    "info": "PATH! --all? --format --set...",
}

FOREST = """trees = [5, 9], min_leaf = 5, max_features = ["sqrt", "log2", 2, 0.5], \
max_samples = 0.5, engine = "histogram", transform = "log\""""
LSTM = """mode = "postprocess", transform = "box-cox", cells = 8, warm_up = 9, window = 9, \
batch = 2, updates = 9, checkpoint = 9, patience = 1, members = 1, learning_rate = 0.1, \
dropout = 0.1, flow_noise = 0.1, input_noise = 0.1, recalibrate = false"""
BATCH = """workers = 1, max_workers = 2, memory = "4GB", scratch = "$TMPDIR", wait = "30min", \
walltime = "02:00:00", account = "a", interface = "ib0", directives = ["a = b"], prologue = ["c"]"""
TLS = 'tls_ca_file = "ca.pem", tls_cert = "cert.pem", tls_key = "key.pem"'
FORMATS = "plain table netcdf camels-ch camels-de camels-fr camels-gb camels-us caravan"

# Between them these hold every key, and every word that a key chooses from.
CONFIGS = [
    """
    catchments = ["a"]
    seed = 1
    regions = 2
    predictions.quantiles = [0.05, 0.95]
    experiment.kind = "split"
    [periods]
    train = [2001-01-01, 2001-12-31]
    validation = [2002-01-01, 2002-12-31]
    test = ["2003-01-01", "2003-12-31"]
    calibration = [2001-01-01, 2002-12-31]
    [screening]
    min_train_days = 100
    min_validation_days = 100
    min_test_days = 0
    max_runoff_ratio = 3.0
    max_missing_forcing = 0.2
    keep_lakes = true
    [model]
    name = "gr6j"
    snow = true
    layers = 3
    thermal_inertia = 0.3
    melt_factor = 3.0
    objective = [
        {criterion = "nse", transform = 0.5, weight = 2},
        {criterion = "kge", transform = "log"},
        {criterion = "kge_prime"},
    ]
    [input]
    columns = {q = "Abfluss"}
    units = {q = "m3/s"}
    date_format = "day-first"
    decimal = ","
    encoding = "cp1250"
    missing = [-1, "none"]
    max_gap = 3
    extra = ["soil"]
    descriptors = ["slope"]
    """,
    'catchments = "ids.txt"\nmodel = {name = "gr4j", parameters = "parameters.csv"}',
    'model.name = "topmo"\ninput = {date_format = "month-first", decimal = "."}',
    'model = {name = "external", states = ["soil"]}\ninput.date_format = "excel"',
    """
    leads = [3, 6]
    [model]
    name = "grp"
    capacity = 300
    percolation = 5
    exponent = 2
    correction = 0.4
    largest_ratio = 5
    """,
    *(f'input.format = "{name}"' for name in FORMATS.split()),
    f"""
    [methods]
    qrf-plus = {{{FOREST}, epochs = 2, recalibrate = false}}
    qrf-local = {{{FOREST}}}
    qrf-region = {{{FOREST}}}
    qrf-national = {{{FOREST}}}
    qrf-basic = {{{FOREST}}}
    labelled = {{kind = "qrf-national", engine = "quantile-forest", max_samples = 100}}
    knn = {{k = [5, 9], transform = {{name = "box-cox", power = 0.3}}}}
    blend = {{members = ["knn", "qrf-plus"], weights = [1, 2]}}
    ehup = {{transform = "nqt", groups = 5, distribution = "gaussian"}}
    lqr = {{transform = {{name = "log-sinh", alpha = 0.1, beta = 2}}}}
    lqr-weighted = {{transform = "none"}}
    lqr-nqt = {{transform = "none"}}
    lstm-gmm = {{{LSTM}, components = 2}}
    lstm-cmal = {{{LSTM}, components = 2}}
    lstm-umal = {{{LSTM}, components = 2}}
    lstm-mcd = {{{LSTM}}}
    """,
    """
    [experiment]
    kind = "ungauged"
    donors = 3
    min_nse = 0.5
    nearest = "descriptors"
    folds = 3
    deserts = [50]
    [methods]
    transfer = {groups = 5, gauged_donors = true}
    lstm-cmal = {mode = "direct"}
    """,
    'experiment = {kind = "ungauged", nearest = "distance"}',
    """
    experiment = {kind = "extrapolation", min_flood_hours = 100, min_top_hours = 100}
    [methods]
    ehup = {transform = "best", distribution = "empirical"}
    qrf-local = {transform = "best-box-cox"}
    qrf-basic = {transform = "best-log-sinh"}
    """,
    'cluster = {kind = "local", workers = 1}',
    *(
        f'cluster = {{kind = "{kind}", queue = "long", {BATCH}}}'
        for kind in ("slurm", "pbs", "sge", "lsf", "oar")
    ),
    f'cluster = {{kind = "htcondor", {BATCH}}}',
    f'cluster = {{address = "tls://scheduler.invalid:8786", {TLS}}}',
    f'cluster = {{scheduler_file = "scheduler.json", {TLS}}}',
]


@pytest.mark.parametrize("line", NAMES.strip().splitlines(), ids=lambda line: line.split("(")[0])
def test_a_released_name_takes_its_released_arguments(line):
    name, _, arguments = line.partition("(")
    public, _, member = name.partition(".")
    assert public in hydrodask.__all__
    today = getattr(hydrodask, public)
    today = getattr(today, member) if member else today
    if not arguments:
        assert not inspect.isfunction(today)
        return
    released = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    parameters = inspect.signature(today).parameters
    for position, old in enumerate(released.values()):
        new = parameters[old.name]
        assert new.kind in (old.kind, new.POSITIONAL_OR_KEYWORD), old.name
        assert old.kind is old.KEYWORD_ONLY or list(parameters).index(old.name) == position
        assert old.default is old.empty or new.default == old.default, old.name
    for new in (one for one in parameters.values() if one.name not in released):
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)


def test_the_released_errors_and_fitted_attributes():
    assert issubclass(hydrodask.InputError, hydrodask.HydrodaskError)
    forest = hydrodask.QuantileForest(1).fit([[0.0], [1.0]], [0.0, 1.0])
    assert len(forest.feature_importances_) == 1 and len(forest.levels_) == 2


@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_command_takes_its_released_flags(name):
    root = typer.main.get_command(app)
    parameters = (root.commands[name] if name else root).params
    arguments = (one for one in parameters if one.param_type_name == "argument")
    flags = {flag: one for one in parameters for flag in one.opts}
    needed = []
    for word in COMMANDS[name].split():
        spellings, _, default = word.rstrip("!?.").partition("=")
        first, *others = spellings.split("/")
        today = flags[first] if first.startswith("-") else next(arguments)
        assert all(flags[other] is today for other in others), word
        assert not default or str(today.default) == default, word
        assert today.multiple or not word.endswith("..."), word
        assert getattr(today, "is_flag", False) == word.endswith("?"), word
        needed += [today] * word.endswith("!")
    assert all(one in needed for one in parameters if one.required)


@pytest.mark.parametrize("text", CONFIGS, ids=range(len(CONFIGS)))
def test_released_config_keys_are_accepted(text, tmp_path, client):
    places = {"data": tmp_path / "absent", "output": tmp_path / "study"}
    # The data is looked for only once the whole config is accepted.
    with pytest.raises(hydrodask.InputError, match="absent does not exist"):
        hydrodask.run(tomllib.loads(text) | places, client)
