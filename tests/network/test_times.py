"""The rule for times, in every container and spelling."""

import datetime as dt
from email.utils import format_datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from dateutil import tz
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import slpm
from slpm._network.slicing import as_sliced
from slpm._network.times.reading import time_texts

from helpers import euclidean

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*no record at all", "ignore:.*repeat an earlier edge"),
]
seeded = settings(
    max_examples=25, derandomize=True, deadline=None, database=None, phases=[Phase.generate]
)
# Clocks change at midnight in Santiago and Havana, and by half an hour on Lord Howe Island.
ZONES = ["America/Los_Angeles", "America/Santiago", "America/Havana", "Australia/Lord_Howe", "UTC"]
ZONES += ["Europe/London", "Asia/Kolkata"]


def log(times, name="when", **options):
    """The line of each time has a weight that no sum of the others has."""
    n = len(times)
    columns = {"from": ["a"] * n, "to": ["b"] * n, "weight": 2.0 ** np.arange(n), name: times}
    if isinstance(times, pl.Series):
        table = pl.DataFrame(columns)
    else:
        table = pa.table(columns) if isinstance(times, pa.Array) else pd.DataFrame(columns)
    return slpm.EdgeList(table, time=name, network="directed", **options)


def slices(times, name="when", **options):
    """The total weight in each period that has any."""
    sliced = as_sliced(log(times, name, **options))
    totals = zip(time_texts(sliced.labels), (own.sum() for own in sliced.values), strict=True)
    return {label: total for label, total in totals if total}


def ring(times, name="when", **options):
    """Four edges at each time."""
    frame = pd.DataFrame({name: times}).merge(
        pd.DataFrame({"from": [*"abcd"], "to": [*"bcda"]}), "cross"
    )
    return slpm.EdgeList(frame, time=name, network="directed", **options)


def fitted(times, name="when", **options):
    return euclidean(ring(times, name, **options), n_dimensions=0)


def in_containers(index):
    arrow = pa.array(index)
    yield from (index.as_unit(unit) for unit in ("s", "ms", "us"))
    yield pd.Series([*index.to_pydatetime()], dtype=object)
    yield pd.Categorical(index)
    yield pd.Series(arrow, dtype=pd.ArrowDtype(arrow.type))
    yield from (arrow, arrow.dictionary_encode(), pl.from_arrow(arrow))


WITH_OFFSETS = [
    dt.datetime.isoformat,
    format_datetime,
    lambda t: f"{format_datetime(t)} ({t.tzname()})",
    lambda t: f"{t:%a %b} {t.day} {t:%H:%M:%S %Y %z}",  # git
    lambda t: f"{t:%Y-%m-%d %H:%M:%S %z}",
    lambda t: f"{t.timestamp():.0f} {t:%z}",
    lambda t: f"{t:%a %b %d %Y %H:%M:%S GMT%z} (Some Standard Time)",  # JavaScript
    lambda t: f"{t:%Y-%m-%d %I:%M:%S %p} UTC{t.isoformat()[-6:]}",
    lambda t: f"{t:%a %b %d %H:%M:%S %z %Y}",  # Twitter
    lambda t: f"[{t:%d/%b/%Y:%H:%M:%S %z}]",  # Apache
    lambda t: f"{t:%Y%m%dT%H%M%S%z}",
    lambda t: f"{t:%Y-%m-%d %H%M%S%z}",
    lambda t: f"{t.isoformat()}[{t.tzinfo}]",
    lambda t: f"{t:%Y-%m-%d %H:%M:%S,000%z}",
]
FIRST_DAYS = {
    "day": lambda day: day,
    "week": lambda day: day - dt.timedelta(day.weekday()),
    "month": lambda day: day.replace(day=1),
    "year": lambda day: day.replace(month=1, day=1),
}
FREQUENCIES = ["QE-DEC", "QE-NOV", "YE-JUN", "W-SUN", "W-MON", "W-THU", "BME", "BQE-FEB", "BYE-MAR"]
FREQUENCIES += ["ME", "QS-FEB", "YS-JUL", "SMS", "SME", "B", "3D", "36h", pd.offsets.QuarterEnd()]
periods = st.sampled_from([*FIRST_DAYS])


def by_hand(stamps, period):
    totals = {}
    for n, stamp in enumerate(stamps):
        day = FIRST_DAYS[period](stamp.date()).isoformat()
        totals[day] = totals.get(day, 0) + 2.0**n
    return totals


@st.composite
def instants(draw):
    """Many lie near midnight, on the days around a change of the clocks."""
    zone = ZoneInfo(draw(st.sampled_from(ZONES)))
    day = draw(st.sampled_from([0, 71, 85, 92, 253, 274, 302, 309]) | st.integers(0, 364))
    seconds = st.tuples(st.integers(-72, 72), st.sampled_from([0, -1, 1_800])).map(
        lambda own: 1_640_995_200 + 86_400 * day + 3_600 * own[0] + own[1]
    )
    each = draw(st.lists(seconds, min_size=2, max_size=8, unique=True))
    return [dt.datetime.fromtimestamp(own, zone) for own in each]


def as_index(stamps):
    seconds = np.array([int(own.timestamp()) for own in stamps], "M8[s]")
    return pd.DatetimeIndex(seconds).as_unit("us").tz_localize("UTC").tz_convert(stamps[0].tzinfo)


@seeded
@given(instants(), periods)
def test_a_stamp_belongs_to_its_own_day_whatever_holds_it(stamps, period):
    expected = by_hand(stamps, period)
    texts = ([*map(write, stamps)] for write in WITH_OFFSETS)
    for times in (*in_containers(as_index(stamps)), *texts):
        assert slices(times, period=period) == expected


@seeded
@given(instants())
def test_every_spelling_gives_the_same_instants(stamps):
    for write in WITH_OFFSETS:
        assert [*as_sliced(log([*map(write, stamps)])).labels] == [*as_index(stamps).sort_values()]


@seeded
@given(instants(), periods)
def test_unix_seconds_are_cut_by_the_calendar(stamps, period):
    expected = by_hand([own.astimezone(dt.UTC) for own in stamps], period)
    for kind in (int, float, "{:.0f}".format):
        assert slices([kind(own.timestamp()) for own in stamps], period=period) == expected


@seeded
@given(st.integers(1000, 2990), st.lists(st.integers(0, 30), min_size=2, max_size=6), periods)
def test_dates_of_any_century(year, days, period):
    stamps = [dt.datetime(year, 12, 13, 9) + dt.timedelta(day) for day in (0, *days)]
    index = pd.DatetimeIndex(np.array(stamps, "M8[us]"))
    dates = [own.date() for own in stamps]
    forms = ["%Y-%m-%d", "%Y/%m/%d %H:%M", "%d.%m.%Y", "%m/%d/%Y, %I:%M:%S %p", "%d %B %Y"]
    forms += ["%Y%m%d", "%Y%m%d%H%M%S", "%G-W%V-%u"]
    texts = ([format(own, form) for own in stamps] for form in forms)
    others = (dates, pa.array(dates), pl.Series(dates), [int(f"{own:%Y%m%d}") for own in dates])
    for times in (*in_containers(index), index.to_period("D"), *texts, *others):
        assert slices(times, period=period) == by_hand(stamps, period)


@pytest.mark.parametrize("period", FREQUENCIES, ids=str)
@settings(seeded, max_examples=4)
@given(st.lists(st.integers(0, 400), min_size=2, max_size=12))
def test_periods_end_where_pandas_ends_them(period, days):
    ends = [0, 91, 92, 182, 183]  # the last days of quarters, and the days after
    times = pd.Timestamp("2019-12-31 18:00") + pd.to_timedelta([*ends, *days], "D")
    sums = pd.Series(2.0 ** np.arange(len(times)), times).sort_index().resample(period).sum()
    assert [*slices(times, period=period).values()] == [*sums[sums > 0]]


def test_a_period_is_named_by_its_start():
    assert [*slices(["2021-06-30", "2021-07-01"], period="YE-JUN")] == ["2020-07-01", "2021-07-01"]
    assert [*slices(["2021-02-28", "2021-03-01"], period="Q-NOV")] == ["2020-12-01", "2021-03-01"]


def test_one_stamp_in_summer_time_moves_no_other():
    winter = ["2021-03-26T00:30+01:00", "2021-03-27T23:30+01:00"]
    before, after = (
        as_sliced(log(times, period="day")).labels
        for times in (winter, [*winter, "2021-03-29T00:30+02:00"])
    )
    assert [*after[:2]] == [*before] and time_texts(after)[-1] == "2021-03-29"


def test_hours_run_evenly_through_a_change_of_the_clocks():
    times = ["2021-10-31T02:30+02:00", "2021-10-31T02:30+01:00", "2021-10-31T03:10+01:00"]
    assert [*slices(times, period="hour").values()] == [1, 2, 4]


def test_a_day_that_a_zone_skipped_is_no_period():
    times = pd.to_datetime(["2011-12-29 12:00", "2011-12-31 12:00"]).tz_localize("Pacific/Apia")
    assert time_texts(as_sliced(log(times, period="day")).labels) == ["2011-12-29", "2011-12-31"]


@pytest.mark.parametrize("order", [["11", "12", "1", "2"], ["22:00", "23:00", "00:00", "01:00"]])
def test_ordered_categories_of_any_library_keep_their_order(order):
    given = order[::-1]
    arrow = pa.DictionaryArray.from_arrays([3, 2, 1, 0], order, ordered=True)
    for times in (
        pd.Categorical(given, order, ordered=True),
        pl.Series(given, dtype=pl.Enum(order)),
        arrow,
        pd.Series(arrow, dtype=pd.ArrowDtype(arrow.type)),
    ):
        assert [*slices(times).items()] == [*zip(order, [8, 4, 2, 1], strict=True)]


def test_ordered_categories_that_rise_keep_their_spacing():
    result = fitted(pd.Categorical([2000, 2005, 2010], ordered=True))
    assert result.attrs["time_step"] == 5 and slpm.forecast(result).when.item() == 2015


def test_a_result_with_ordered_categories_can_be_used_and_saved(tmp_path):
    months = pd.Categorical([11, 12, 1], [11, 12, 1, 2, 3], ordered=True)
    slpm.save(fitted(months), tmp_path / "a.nc")
    result = slpm.load(tmp_path / "a.nc")
    assert [*slpm.forecast(result, 2).indexes["when"]] == [2, 3]
    third = slpm.forecast(result, times=[3]).row_effect_variance
    np.testing.assert_allclose(third, slpm.forecast(result, 2).row_effect_variance[1:])
    assert slpm.elbo(result, ring(months)) == pytest.approx(result.elbo[-1].item())
    assert len(slpm.recommend(result.sel(when=1), ring(months), "a")) == 2


def test_digits_are_dates_where_a_name_or_the_period_says_so():
    days = [20191231, 20200101]
    assert slices(days, "date") == slices(days, period="day") == {"2019-12-31": 1, "2020-01-01": 2}
    assert slices([201912, 202001], "month") == {"2019-12-01": 1, "2020-01-01": 2}
    with pytest.warns(UserWarning, match="look like dates, but were read as plain numbers"):
        assert slices(days) == {"20191231": 1, "20200101": 2}
    with pytest.warns(UserWarning, match="look like dates"):
        assert slices(days, "date", period=10_000) == {"20190000": 1, "20200000": 2}
    assert [*slices([2021030100, 2021030223], period="day")] == ["2021-03-01", "2021-03-02"]
    with pytest.warns(UserWarning, match="look like dates"):
        assert [*slices([200105, 200106], "date")] == ["200105", "200106"]
    with pytest.warns(UserWarning, match="'2021.1', '2021.10' were read as numbers"):
        slices(["2021.1", "2021.10"])
    assert slices([3, 1], "day") == {"1": 2, "3": 1}
    assert slices([15_000_000, 15_000_020], "date") == {"15000000": 1, "15000020": 2}


def test_an_array_with_digits_for_dates():
    x = slpm.simulate(8, model="euclidean", time=2, random_state=0).weight.rename(time="date")
    x = x.assign_coords(date=[20191230, 20191231])
    result = euclidean(x, time="date", n_dimensions=0)
    assert slpm.forecast(result).indexes["date"][0] == pd.Timestamp("2020-01-01")
    assert slpm.forecast(result, times=[20200101]).equals(slpm.forecast(result))
    assert slpm.elbo(result, x) == pytest.approx(result.elbo[-1].item())


def test_a_result_that_has_digits_as_numbers_still_finds_its_log():
    days = [20191230, 20191231]
    result = fitted([1, 2], "date").assign_coords(date=days)
    assert slpm.log_density(result, ring(days, "date")).notnull().any()


def test_early_dates_in_netcdf(tmp_path):
    x = slpm.simulate(8, model="euclidean", time=2, random_state=0).weight
    years = xr.date_range(
        "1500", periods=2, freq="YS", calendar="proleptic_gregorian", use_cftime=True
    )
    result = euclidean(x.assign_coords(time=years), n_dimensions=0)
    slpm.save(slpm.forecast(result), tmp_path / "a.nc")
    assert time_texts(slpm.load(tmp_path / "a.nc").indexes["time"]) == ["1502-01-01"]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["2024-01-01", "1900-01-01"], {"period": "week"}, "from 1900-01-01 to 2024-01-01"),
        ([0, 1.7e9, 1.7e9 + 9], {"period": "day"}, "from 1970-01-01"),
        ([1.7e9, 1.7e9 + 9, 1.7e12], {"period": "day"}, "1700000000000.0 is no date"),
        ([1.7e12, 1.8e12], {"period": "day"}, "milliseconds.*period=86400000 "),
        ([2019, 2020], {"period": "year"}, "unit is not known"),
        ([202101, 202102], {"period": "week"}, "unit is not known"),
        ([20191230, 20191231, 20191232], {"period": "day"}, "20191232 is not a date"),
        (["2020-01-01", "unknown", "2020-01-02"], {}, "Most are dates, but some are 'unknown'"),
        (["1", "2020-01-01", "2"], {}, "Most are numbers, but some are '2020-01-01'"),
        (["2020-01-05", "13/01/2020", "2020-02-05"], {}, "some are '13/01/2020'"),
        (["w1", "w2", "pilot"], {}, "some are 'pilot'"),
        (["2020-01-01", "2020-13-01"], {}, "'2020-13-01' is not a date"),
        (["2020-W01", "2021-W53"], {}, "'2021-W53' is not a date"),
        (["2020-01-01 10:00 IST", "2020-01-02 10:00 IST"], {}, "zone 'IST' does not say"),
        (["2020-01-01", "2020-01-02"], {"period": 1e-12}, "period is finer"),
        ([1, 2], {"period": 1e-320}, "the most is 2,000"),
        (["10:00", "11:00"], {"period": "month"}, "period must have a fixed length"),
        *((["2020-01-01"], {"period": p}, "period must be") for p in ("-1D", "0D", "9" * 30 + "D")),
    ],
)
def test_a_refusal_names_what_is_at_fault(times, options, message):
    with pytest.raises(ValueError, match=message):
        slices(times, **options)


@pytest.mark.parametrize("period", [1e300, "5000year", "99999999day"])
def test_a_period_may_outlast_the_times(period):
    assert [*slices(["2020-01-01", "2021-05-02"], period=period).values()] == [3]


def noon(*days, zone=None):
    return pd.to_datetime([f"{day} 12:00" for day in days]).tz_localize(zone)


@pytest.mark.parametrize(
    ("times", "period", "expected"),
    [
        (pd.period_range("2015", periods=6, freq="Y")[::2], None, ["2021", "2023"]),
        (pd.period_range("2020-01", periods=9, freq="M")[::3], None, ["2020-10", "2021-01"]),
        (["2020-11-30", "2020-12-30", "2021-01-30"], None, ["2021-02-28", "2021-03-30"]),
        (["1500-01-01", "1510-01-01"], None, ["1520-01-01", "1530-01-01"]),
        (["1700-01-01", "1850-01-01", "2000-01-01"], "100year", ["2100-01-01", "2200-01-01"]),
        (["2021-01-10", "2021-04-10"], "QE-DEC", ["2021-07-01", "2021-10-01"]),
        (["2024-01-01", "2024-01-08"], "W-WED", ["2024-01-11", "2024-01-18"]),
        (noon("2022-09-09", "2022-09-10", zone=ZONES[1]), "day", ["2022-09-11", "2022-09-12"]),
        (noon("2022-09-10", "2022-09-11", zone=ZONES[1]), "day", ["2022-09-12", "2022-09-13"]),
        (noon("2021-03-26", "2021-03-27", zone=ZONES[5]), 86_400, ["2021-03-28", "2021-03-29"]),
        (["wave1", "wave2", "wave4"], None, ["wave6", "wave8"]),
        ([0.1, 0.2], None, ["0.3", "0.4"]),
    ],
)
def test_the_labels_of_a_forecast_are_the_times_that_it_is_for(times, period, expected):
    result = fitted(times, period=period)
    later = slpm.forecast(result, 2)
    assert time_texts(later.indexes["when"]) == expected
    asked = slpm.forecast(result, times=later.indexes["when"])
    np.testing.assert_allclose(asked.row_effect_variance, later.row_effect_variance, rtol=0.02)


def test_too_many_steps_are_refused_by_name():
    with pytest.raises(MemoryError, match="Lower steps"):
        slpm.forecast(fitted([1, 2]), 10**12)


def test_a_forecast_stops_at_the_year_9999():
    with pytest.raises(ValueError, match="steps is 90, which reaches past"):
        slpm.forecast(fitted(["1900-01-01", "2000-01-01"], period="100year"), 90)


DAYS = pd.date_range("2024-01-01", periods=28)


@pytest.mark.parametrize("own", [None, "day", "W-WED", "2week"])
def test_a_log_is_cut_into_the_periods_of_the_result(own):
    result = fitted(DAYS, period="2week")
    assert slpm.to_networkx(result, ring(DAYS, period=own)).size("weight") == 4 * len(DAYS)
    second = result.isel(when=[1])
    assert slpm.to_networkx(second, ring(DAYS[7:], period=own)).size("weight") == 4 * 14


def test_a_log_in_another_zone_is_cut_by_the_days_of_the_result():
    times = pd.date_range("2024-01-01", periods=6, freq="12h", tz="Asia/Tokyo")
    result = fitted(times, period="day")
    for same in (times.tz_convert("UTC"), times.tz_localize(None), times.as_unit("s").asi8):
        assert slpm.elbo(result, ring(same)) == pytest.approx(result.elbo[-1].item())


@pytest.mark.parametrize(("period", "step"), [("hour", "h"), ("day", "D"), ("month", "MS")])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York"])
def test_one_selected_period_with_a_zone_finds_its_own_lines(period, step, zone):
    times = pd.date_range("2021-06-01", periods=4, freq=step, tz=zone)
    lines = {"from": [*"aaaa"], "to": [*"bcde"], "weight": [1, 2, 3, 4], "when": times}
    data = slpm.EdgeList(pd.DataFrame(lines), time="when", period=period, network="undirected")
    one = euclidean(data, n_dimensions=0).isel(when=2)
    assert [*slpm.to_networkx(one, data).edges(data="weight")] == [("a", "d", 3)]
    assert [*slpm.recommend(one, data, "a").partner] == ["e"]


def test_an_update_keeps_the_periods():
    result = fitted(DAYS, period="2week")
    for period in (None, "2week"):
        updated = euclidean(ring(DAYS[7:], period=period), init=result)
        assert updated.indexes["when"].equals(result.indexes["when"])
    assert euclidean(ring(DAYS, period="week"), init=result).sizes["when"] == 4


def test_days_with_two_offsets_keep_their_dates():
    days = ["2021-03-27T00:00+01:00", "2021-03-28T00:00+01:00", "2021-03-29T00:00+02:00"]
    assert [*slices(days)] == [day[:10] for day in days]
    assert slpm.log_density(slpm.forecast(fitted(days[:2])), ring(days[2:])).notnull().any()


def test_a_result_lends_the_order_of_its_categories():
    order = ["pre", "mid", "post", "later"]
    result = fitted(pd.Categorical(order[:3], order, ordered=True))
    assert slpm.elbo(result, ring(order[:3])) == pytest.approx(result.elbo[-1].item())
    assert [*slpm.forecast(result, 2).indexes["when"]] == ["later", "later+1"]
    months = fitted(pd.Categorical([12, 1], [12, 1], ordered=True))
    with pytest.raises(ValueError, match="in another order"):
        slpm.recommend(months.sel(when=12), ring([12, 1]), "a")


def test_weeks_that_version_0_3_named_by_their_first_day():
    result = fitted(DAYS, period="week").assign_attrs(period="W-MON")
    assert slpm.to_networkx(result, ring(DAYS)).size("weight") == 4 * len(DAYS)
    assert time_texts(slpm.forecast(result).indexes["when"]) == ["2024-01-29"]


def test_slices_that_a_result_lacks_are_counted():
    result = fitted(DAYS[:14], period="week")
    with pytest.warns(UserWarning, match=r"lacks 2 of the data's 4 slices .*'2024-01-15'"):
        slpm.log_density(result, ring(DAYS))
    daily = {day: slpm.EdgeList(ring([1]).frame[["from", "to"]]) for day in DAYS[:14]}
    with pytest.warns(UserWarning, match="lacks 6 of the data's 14 slices"):
        slpm.log_density(result.isel(when=0), daily)
    slpm.log_density(result.isel(when=0), ring(DAYS))


@pytest.mark.parametrize(
    "zone",
    [
        *(ZoneInfo("Europe/Paris"), "Europe/Paris", tz.gettz("Europe/Paris"), ZoneInfo("UTC")),
        *(tz.tzutc(), tz.tzoffset(None, -12_600), dt.timezone(dt.timedelta(hours=1), "CET")),
    ],
)
def test_a_time_zone_survives_a_save(zone, tmp_path):
    result = fitted(noon("2021-01-10", "2021-07-10", zone=zone))
    slpm.save(result, tmp_path / "a.nc")
    times = slpm.load(tmp_path / "a.nc").indexes["when"]
    assert [*map(str, times)] == [*map(str, result.indexes["when"])]
    if isinstance(zone, ZoneInfo | str):
        assert slpm.load(tmp_path / "a.nc").identical(result)
        slpm.save(result.isel(when=1), tmp_path / "a.nc")
        assert slpm.load(tmp_path / "a.nc").identical(result.isel(when=1))
