"""How often a real flow passes the ceiling of the bands: python -m benchmarks.ceiling

It is counted on the days outside training, at the 531 basins of CAMELS-US.
"""

import numpy as np

import hydrodask
from benchmarks.common import CACHE, FEW_LEVELS, SHARED
from hydrodask.config.schema import Config
from hydrodask.features.ceiling import flow_ceiling
from hydrodask.pipeline.record import Record, record_block
from hydrodask.store.study import StudyFolder

PERIODS = {"train": ["1999-10-01", "2008-09-30"], "test": ["1989-10-01", "1999-09-30"]}


def main() -> None:
    config = {"data": SHARED / "data/camels_us.nc", "output": CACHE / "ceiling"}
    config |= {"periods": PERIODS, "methods": {"ehup": {}}, "predictions": FEW_LEVELS}
    study = hydrodask.run(config)
    record = Record.of(StudyFolder(study.path), Config.model_validate(study.config))
    layout, split, counts = record.catchments.layout, record.catchments.split, np.zeros(3, int)
    for block in record.blocks(record.catchments.ids):
        arrays = {name: block.read(name) for name in (*layout.series, "q")}
        for row, (site, _) in enumerate(record_block(block)):
            series = {name: values[row] for name, values in arrays.items()}
            unseen = ~split.mask(split.train) & np.isfinite(series["q"] + series["q_sim"])
            unseen[: site.warm_up] = False
            q, ceiling = series["q"][unseen], flow_ceiling(site, series, layout)[unseen]
            counts += len(q), (q > site.highest_flow).sum(), (q > ceiling).sum()
    print("Of {:,} days, {:,} pass the training record, and {:,} the ceiling".format(*counts))


if __name__ == "__main__":
    main()
