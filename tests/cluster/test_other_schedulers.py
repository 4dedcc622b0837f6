"""Studies on a real Grid Engine and a real OAR."""

import pytest

both = pytest.mark.parametrize("site", ["sge", "oar"], indirect=True)
CANCEL = {"sge": "qdel", "oar": "oardel"}


@both
def test_a_study_that_loses_a_job_equals_a_local_one(site, site_data, local_study):
    site.hold("grow_shard")
    driver = site.submit(site_data, workers=1)
    site.until(driver, lambda: site.journal("start", "grow_shard"))
    (job,) = site.jobs()
    site.on("head", CANCEL[site.kind], job.split()[0])
    site.until(driver, lambda: len(site.journal("start", "grow_shard")) == 2)
    site.release("grow_shard")
    site.ends_as(driver, local_study)
    assert len({entry["worker"] for entry in site.journal("end")}) == 2
    left = {"data", "driver.log", "pacing", "study.toml", site.study.name}
    assert {path.name for path in site.home.glob("[!.]*")} == left


@both
def test_a_refused_job_is_explained(site, site_data):
    said = site.ends(site.submit(site_data, queue="nonesuch"), 2)
    assert "sub refused a worker job" in said
    assert {"sge": 'unknown queue "nonesuch"', "oar": "nonesuch does not exist"}[site.kind] in said


@both
def test_a_job_that_dies_before_it_connects_is_explained(site, site_data):
    said = site.ends(site.submit(site_data, prologue=["echo no such module; exit 1"]), 1)
    assert "says:\nno such module" in said


@pytest.mark.parametrize("site", ["sge"], indirect=True)
def test_a_job_in_grid_engines_error_state_is_explained_and_removed(site, site_data):
    said = site.ends(site.submit(site_data, directives=["-i /nonesuch"]), 1)
    assert "can't open /nonesuch" in said
