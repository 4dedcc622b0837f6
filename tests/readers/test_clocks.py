"""Centuries and time zones that a table leaves partly unsaid."""

from datetime import date

import pandas as pd
import pytest

from hydrodask import InputError
from tests.readers.support import assert_same, clean, csv, read, save

NOW = date.today().year
HOURS = clean(72, start="2021-01-10", freq="h")
AN_HOUR_EARLIER = HOURS.assign(date=HOURS["date"] - pd.Timedelta(hours=1))


@pytest.mark.parametrize(
    ("written", "read_as"),
    [(1968, 1968), (1999, 1999), (NOW, NOW), (NOW + 1, NOW - 99), (NOW - 98, NOW - 98)],
)
def test_two_digit_years_stay_together_over_new_year(tmp_path, written, read_as):
    text = csv(clean(start=f"{written}-12-10"), date_format="%d/%m/%y")
    record = read(save(tmp_path / "a.csv", text), date_format="%d/%m/%y")
    assert_same(record, clean(start=f"{read_as}-12-10"))
    assert f"Two-digit years were read as {read_as} to {read_as + 1}." in record.notes


def test_a_hundred_two_digit_years_are_refused(tmp_path):
    text = csv(clean(100, start="1901", freq="YS"), date_format="%d/%m/%y")
    with pytest.raises(InputError, match="four digits"):
        read(save(tmp_path / "a.csv", text), date_format="%d/%m/%y")


@pytest.mark.parametrize("header", ["Datum (MEZ)", "time [CET]", "date (Europe/Zurich)"])
def test_a_zone_in_the_header_is_converted(tmp_path, header):
    path = save(tmp_path / "a.csv", csv(HOURS.rename(columns={"date": header})))
    assert_same(read(path), AN_HOUR_EARLIER, step=3600)


@pytest.mark.parametrize("header", ["date (CET)", "date (MEZ/MESZ)"])
def test_summer_time_under_such_a_header_needs_its_region(tmp_path, header):
    frame = clean(72, start="2021-10-30", freq="h")
    local = frame["date"].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
    path = save(tmp_path / "a.csv", csv(frame.assign(date=local).rename(columns={"date": header})))
    with pytest.raises(InputError, match=r"input\.timezone"):
        read(path)
    assert_same(read(path, timezone="Europe/Berlin"), frame, step=3600)


def test_a_stamp_without_the_others_offset_is_not_taken_for_utc(tmp_path):
    stamps = HOURS["date"].dt.strftime("%Y-%m-%dT%H:%M")
    path = save(tmp_path / "a.csv", csv(HOURS.assign(date=[stamps[0], *stamps[1:] + "+01:00"])))
    with pytest.raises(InputError, match=r"line 2.*no offset.*input\.timezone"):
        read(path)
    assert_same(read(path, timezone="Europe/Paris"), AN_HOUR_EARLIER, step=3600)
