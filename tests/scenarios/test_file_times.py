"""Clock changes, steps, samples, counters and gaps."""

import numpy as np
import pandas as pd
import pytest
from meter_files import HALF_HOUR, KWH, TIMES, inputs_of, lines, per_slot, saved, tidy
from peerwatt.scenarios.errors import ScenarioError

CHANGES = [
    ("Europe/Berlin", "2024-03-31", 46),
    ("Europe/Berlin", "2024-10-27", 50),
    ("America/New_York", "2024-11-03", 50),
    ("Australia/Sydney", "2024-10-06", 46),
    ("America/Santiago", "2024-09-08", 46),
]


def local_day(zone, date):
    """The half hours of a day and its neighbours, their energy, and which lie in the day."""
    times = pd.date_range(pd.Timestamp(date) - pd.Timedelta(days=1), periods=144, freq="30min", tz=zone)
    return times, np.random.default_rng(2).integers(1, 999, 144) / 1000, times.strftime("%F") == date


def wall(times):
    return times.tz_localize(None)


def interleaved(times, kwh):
    order = np.argsort(wall(times), kind="stable")
    return tidy(times[order], kwh[order]), {}


def both_ends(end):
    return lambda times, kwh: (lines("from,to,kWh", lambda t, v: f"{wall(t)},{end(t)},{v}", times, kwh), {})


def counted(times, kwh):
    numbers = pd.Series(1, times).groupby(times.date).cumsum()
    return lines("date,period,kWh", lambda t, v: f"{t.date()},{numbers[t]},{v}", times, kwh), {}


def lettered(times, kwh):
    twice = wall(times).duplicated(keep=False)
    letters = pd.Series(np.where(wall(times).duplicated(), "B", np.where(twice, "A", "")), times)
    return lines("date,time,kWh", lambda t, v: f"{t:%F,%H}{letters[t]}:{t:%M},{v}", times, kwh), {}


def within_hours(times, kwh):
    header = "date,Delivery Hour,Delivery Interval,kWh"
    return lines(header, lambda t, v: f"{t:%F},{t.hour + 1},{t.minute // 30 + 1},{v}", times, kwh), {}


WRITERS = {
    "autumn hour with letters": lettered,
    "intervals counted within hours": within_hours,
    "in order": lambda times, kwh: (tidy(times, kwh), {}),
    "newest first": lambda times, kwh: (tidy(times[::-1], kwh[::-1]), {}),
    "interleaved": interleaved,
    "offsets": lambda times, kwh: (lines("time,kWh", lambda t, v: f"{t.isoformat()},{v}", times, kwh), {}),
    "ends by the new clock": lambda times, kwh: (tidy(times + HALF_HOUR, kwh), {"stamps": "end"}),
    "ends by the old clock": lambda times, kwh: (tidy(wall(times) + HALF_HOUR, kwh), {"stamps": "end"}),
    "both ends by the new clock": both_ends(lambda t: wall(t + HALF_HOUR)),
    "both ends by the old clock": both_ends(lambda t: wall(t) + HALF_HOUR),
    "counted periods": counted,
    "counter": lambda times, kwh: (tidy(times + HALF_HOUR, kwh.cumsum()), {"cumulative": True}),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(("zone", "date", "slots"), CHANGES)
def test_day_of_a_clock_change_keeps_every_interval(writer, zone, date, slots, tmp_path):
    times, kwh, in_day = local_day(zone, date)
    text, keys = WRITERS[writer](times, kwh)
    found = per_slot(saved(tmp_path, text, **keys), start=date, days=1, zone=zone)
    assert len(found) == slots
    assert found == pytest.approx(kwh[in_day])


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-06-15", 24), ("2024-10-27", 25)])
@pytest.mark.parametrize("form", ["counted as clocks", "3A and 3B"])
def test_hours_of_a_day_may_be_counted_to_23_or_25(form, date, hours, tmp_path):
    kwh, eve = KWH[:hours].tolist(), f"{pd.Timestamp(date) - pd.Timedelta(days=1):%F}"
    if form == "3A and 3B":
        header = ["day", *(f"Hour {hour}" for hour in [1, 2, "3A", "3B", *range(4, 25)])]
        day = [date, *kwh[: hours - 21], *[""] * (25 - hours), *kwh[hours - 21 :]]
        rows = [header, [eve, 1, 1, 1, "", *[1] * 21], day]
    else:
        rows = [["day", "hour", "use"], *([eve, f"{hour:02d}:00", 1] for hour in range(1, 25))]
        rows += [[date, f"{hour:02d}:00", value] for hour, value in enumerate(kwh, 1)]
    series = saved(tmp_path, "\n".join(",".join(map(str, row)) for row in rows), unit="kWh")
    assert per_slot(series, start=date, days=1, step=60, zone="Europe/Madrid") == pytest.approx(kwh)


def test_zone_that_a_header_only_hints_at_gets_a_note(tmp_path):
    series = saved(tmp_path, tidy(header="Time (AEST),kWh"))
    assert "says AEST" in inputs_of(series).notices[0]
    assert not inputs_of({**series, "timezone": "UTC"}).notices


@pytest.mark.parametrize("filler", ["", "0", "0.4"])
def test_skipped_spring_hour_may_be_blank_but_may_hold_no_energy(filler, tmp_path):
    times = pd.date_range("2024-03-31", periods=24, freq="h")
    series = saved(tmp_path, tidy(times, [1, 2, filler, *[3] * 21]))
    day = {"start": "2024-03-31", "days": 1, "step": 60, "zone": "Europe/Paris"}
    if filler == "0.4":
        with pytest.raises(ScenarioError, match=r"row 4 .* skip.*`timezone`"):
            per_slot(series, **day)
        assert per_slot({**series, "timezone": "UTC+1"}, **day)[2] == 0.4
    else:
        assert per_slot(series, **day).tolist() == [1, 2, *[3] * 21]


@pytest.mark.parametrize("step", [5, 20, 45, 60, 1440])
def test_energy_is_conserved_at_any_step(step, tmp_path):
    by_minute = np.repeat(KWH / 30, 30)
    assert per_slot(saved(tmp_path, tidy()), step=step) == pytest.approx(
        by_minute.reshape(-1, step).sum(axis=1)
    )


def test_step_may_change_along_a_file(tmp_path):
    times = TIMES[:48:2].append(pd.date_range("2024-01-15", periods=96, freq="15min"))
    found = per_slot(saved(tmp_path, tidy(times, np.ones(120))), step=60)
    assert found.tolist() == [1] * 24 + [4] * 24


@pytest.mark.parametrize("seed", range(4))
def test_irregular_samples_hold_until_the_next_and_never_look_ahead(seed, tmp_path):
    random = np.random.default_rng(seed)
    seconds = np.append(0, random.integers(20, 900, 420).cumsum())
    watts = random.integers(1, 5000, len(seconds))

    def read(count):
        times = TIMES[0] + pd.to_timedelta(seconds[:count], "s")
        return per_slot(
            saved(tmp_path, lines("time,W", lambda t, v: f"{t},{v}", times, watts[:count])), days=1
        )

    by_second = watts[np.searchsorted(seconds, np.arange(86400), side="right") - 1]
    before = read(None)
    assert before == pytest.approx(by_second.reshape(48, -1).sum(axis=1) / 3.6e6)
    watts[seconds >= 43200] += 777
    assert read(300)[:24].tolist() == before[:24].tolist()


def test_gap_names_file_time_row_and_key_and_can_be_filled(tmp_path):
    kept = np.arange(96) != 20
    series = saved(tmp_path, tidy(TIMES[kept], KWH[kept]))
    with pytest.raises(
        ScenarioError, match=r"meter\.csv.*2024-01-14 10:00 to 2024-01-14 10:30.*row 21.*`gaps`"
    ):
        per_slot(series)
    for gaps, filled in {"zero": 0, "hold": KWH[19], "interpolate": (KWH[19] + KWH[21]) / 2}.items():
        assert per_slot({**series, "gaps": gaps}) == pytest.approx(np.where(kept, KWH, filled))
    assert "30 minutes of the run had no value" in inputs_of({**series, "gaps": "zero"}).notices[0]


def test_gaps_and_bad_rows_before_the_run_are_unknown_and_no_error(tmp_path):
    times = pd.date_range("2024-01-01", "2024-01-20", freq="h")
    values = [
        {"01-02 05": "", "01-03 05": "oops", "01-18 05": "-"}.get(f"{time:%m-%d %H}", 1) for time in times
    ]
    series = saved(tmp_path, tidy(times, values))
    assert inputs_of(series).agents[0].series["load"][-9 * 48 :].tolist() == [1] * 9 * 48
    for start, unknown in (("2024-01-04", ["02 05", "03 05"]), ("2024-01-19", ["18 05"])):
        inputs = inputs_of(series, start=start, days=1, step=60)
        blank = inputs.clock.timeline[np.isnan(inputs.agents[0].series["load"])]
        week = blank[(blank.month == 1) & (blank.day > int(start[-2:]) - 7)]
        assert week.strftime("%d %H").tolist() == unknown


def test_past_that_the_file_does_not_reach_is_unknown(tmp_path):
    load = (
        inputs_of(saved(tmp_path, tidy(), gaps="zero"), start="2024-01-15", days=1).agents[0].series["load"]
    )
    assert np.isnan(load[:-96]).all()
    assert load[-96:] == pytest.approx(2 * KWH)


def test_counter_keeps_its_total_across_a_missing_or_false_reading(tmp_path):
    readings = 900 + np.append(0, KWH.cumsum())
    readings[[10, 50]] = np.nan, 0
    series = saved(
        tmp_path, tidy(pd.date_range(TIMES[0], periods=97, freq="30min"), readings), cumulative=True
    )
    with pytest.raises(ScenarioError, match="gaps: interpolate"):
        per_slot(series)
    found = per_slot({**series, "gaps": "interpolate"})
    assert found.sum() == pytest.approx(KWH.sum())
    assert found[9] == pytest.approx(KWH[9:11].mean())


def spoilt(row, text):
    rows = tidy().split("\n")
    rows[row - 1] = text
    return "\n".join(rows)


REFUSED = {
    r"row 2: '01/02/2024 00:00'.*`dayfirst`": lines(
        "time,kWh", lambda t, v: f"{t + pd.Timedelta(days=18):%d/%m/%Y %H:%M},{v}"
    ),
    "has the day first, but row 3": "time,kWh\n14/01/2024 00:00,1\n01/14/2024 00:30,1\n",
    "whether it is in W, kW.*`unit`": tidy(header="time,value"),
    "`column` to one of 'a kWh', 'b kWh'": lines("time,a kWh,b kWh", lambda t, v: f"{t},{v},1"),
    "`column` to one of 'load kWh', 'pv'": lines("time,load kWh,pv", lambda t, v: f"{t},{v},{v}"),
    "`time_column`": lines("billed,read,kWh", lambda t, v: f"{t + pd.Timedelta(days=70)},{t},{v}"),
    "where: {flow: in}": lines("time,flow,kWh", lambda t, v: f"{t},in,{v}\n{t},out,{v}"),
    "may be 1.* or 1.*`decimal`": lines("time\tWh", lambda t, v: f"{t}\t1,{int(v * 500) + 100}"),
    "`cumulative`": tidy(values=4000 + KWH.cumsum()),
    "is in EUR/MWh, but this key takes a power": tidy(header="time,EUR/MWh"),
    "does not cover the run from 2024-01-14 00:00 to 2024-01-16 00:00": tidy(TIMES[:48], KWH[:48]),
    "no value from 2024-01-14 01:00.*`gaps`": tidy(TIMES[[0, 1, 3, 6, 10, 95]], KWH[:6]),
    "`stamps: end`": tidy(TIMES + HALF_HOUR),
    "row 6: 'l.2' is no number": spoilt(6, "2024-01-14 02:00,l.2"),
    "row 6: 'inf' is no number": spoilt(6, "2024-01-14 02:00,inf"),
    "row 6: '2024-01-41 02:00' is no time": spoilt(6, "2024-01-41 02:00,1"),
    "row 6: '2024-01-14 O2:00' is no time": spoilt(6, "2024-01-14 O2:00,1"),
    "row 6: its time is that of row 5": spoilt(6, "2024-01-14 01:30,9"),
    "row 6: it has more cells": spoilt(6, "2024-01-14 02:00,0,5"),
    "row 6: .* below zero.*`negative: zero`": spoilt(6, "2024-01-14 02:00,-1"),
    "row 6 opens a quote": spoilt(6, '2024-01-14 02:00,"1'),
    "it is empty": "",
    "no rows of times and numbers": "time,kWh\n",
    "holds HTML": "<!DOCTYPE html><p>Please log in</p>",
    "not a text file": bytes(range(256)),
    "damaged workbook": b"PK\x03\x04 and no more",
    "damaged Parquet": b"PAR1 and no more",
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_file_is_refused_with_its_place_and_cure(message, tmp_path):
    with pytest.raises(ScenarioError, match=rf"agents\.home\.load: .*meter\.csv: .*{message}"):
        per_slot(saved(tmp_path, REFUSED[message]))


def test_damaged_files_never_crash_the_reader(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for _ in range(150):
        text = bytearray(tidy(TIMES[:48], KWH[:48]).encode()[: random.integers(900, 1300)])
        for place in random.integers(0, random.choice([40, len(text)]), 3):
            text[place] = random.choice(list(b'\n,;"-: .09e\xff'))
        try:
            assert np.isfinite(per_slot(saved(tmp_path, bytes(text), gaps="zero"), days=1)).all()
        except ScenarioError:
            refused += 1
    assert 0 < refused < 150


def test_autumn_hour_written_once_is_a_gap_that_points_to_the_zone(tmp_path):
    series = saved(tmp_path, tidy(pd.date_range("2024-10-27", periods=24, freq="h"), [1] * 24))
    with pytest.raises(ScenarioError, match=r"no value from 2024-10-27 02:00.*`gaps`.*`timezone`"):
        per_slot(series, start="2024-10-27", days=1, zone="Europe/Paris")


@pytest.mark.parametrize("form", ["starts", "ends", "both ends", "offsets", "counter", "true steps"])
@pytest.mark.parametrize("hours", [2, 3, 12, 24])
@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
def test_steps_of_several_hours_keep_their_energy_across_a_clock_change(first, hours, form, tmp_path):
    edges = pd.date_range(first, periods=4 * 24 // hours + 1, freq=f"{hours}h")
    true = edges.tz_localize("Europe/Berlin", ambiguous=True, nonexistent="shift_forward")
    kwh, run = KWH[: len(edges) - 1], {"start": first, "days": 4, "step": 60, "zone": "Europe/Berlin"}
    if form == "true steps":
        true = pd.date_range(true[0], periods=len(edges) + 1, freq=f"{hours}h")
        kwh = np.ones(len(true) - 1)
    text, keys = {
        "starts": lambda: (tidy(edges[:-1], kwh), {}),
        "ends": lambda: (tidy(edges[1:], kwh), {"stamps": "end"}),
        "both ends": lambda: (
            lines("from,to,kWh", lambda t, v: f"{t},{t + pd.Timedelta(hours=hours)},{v}", edges[:-1], kwh),
            {},
        ),
        "offsets": lambda: (lines("time,kWh", lambda t, v: f"{t.isoformat()},{v}", true[:-1], kwh), {}),
        "counter": lambda: (tidy(edges, np.append(0, kwh.cumsum())), {"cumulative": True}),
        "true steps": lambda: (tidy(true[:-1], kwh), {}),
    }[form]()
    found = per_slot(saved(tmp_path, text, **keys), **run)
    lengths = np.diff(true.as_unit("s").asi8) // 3600
    assert found == pytest.approx(np.repeat(kwh / lengths, lengths)[: len(found)])


def test_counter_that_starts_at_zero_or_leaps_is_not_taken_at_its_word(tmp_path):
    edges = pd.date_range(TIMES[0], periods=97, freq="30min")
    daily = np.append(0, KWH.reshape(2, 48).cumsum(axis=1))
    with pytest.raises(ScenarioError, match="`cumulative`"):
        per_slot(saved(tmp_path, tidy(edges, daily)))
    leaping = saved(tmp_path, tidy(edges, np.append(0, 4100 + KWH.cumsum())), cumulative=True)
    with pytest.raises(ScenarioError, match="leaps from 2024-01-14 00:00"):
        per_slot(leaping)
    assert per_slot({**leaping, "gaps": "zero"}) == pytest.approx([0, *KWH[1:]])


def test_blank_row_between_the_steps_is_no_gap(tmp_path):
    text = tidy().replace("\n2024-01-14 15:30", "\n2024-01-14 15:13:37,Null\n2024-01-14 15:30")
    assert per_slot(saved(tmp_path, text)) == pytest.approx(KWH)


def test_a_zone_is_laid_only_on_the_column_that_keeps_it(tmp_path):
    text = lines("Time zone: UTC\nTime (UTC),Local,kWh", lambda t, v: f"{t - 18 * HALF_HOUR},{t},{v}")
    for keys in ({}, {"timezone": "Asia/Tokyo"}, {"timezone": "UTC"}, {"time_column": "Local"}):
        assert per_slot(saved(tmp_path, text, **keys), zone="Asia/Tokyo") == pytest.approx(KWH)
    with pytest.raises(ScenarioError, match="`time_column`"):
        per_slot(saved(tmp_path, text, timezone="Europe/Paris"))


def test_one_of_several_tables_is_chosen_by_number_or_by_its_column(tmp_path):
    series = saved(
        tmp_path, tidy(header="time,In kWh") + "\n" + tidy(values=KWH[::-1], header="time,Out kWh")
    )
    with pytest.raises(ScenarioError, match=r"it holds 2 tables.*`table`"):
        per_slot(series)
    assert per_slot({**series, "table": 1}) == pytest.approx(KWH)
    assert per_slot({**series, "column": "Out"}) == pytest.approx(KWH[::-1])


def test_files_are_joined_in_time_and_summed(tmp_path):
    early = saved(tmp_path, tidy(TIMES[:50], KWH[:50] + (np.arange(50) >= 48)), "early.csv")
    late, later = (saved(tmp_path, tidy(TIMES[at:], KWH[at:]), f"{at}.csv") for at in (48, 60))
    assert "the later file holds" in inputs_of({"join": [early, late]}).notices[0]
    assert per_slot({"sum": [{"join": [early, late]}, saved(tmp_path, tidy())]}) == pytest.approx(2 * KWH)
    with pytest.raises(ScenarioError, match="no value from 2024-01-15 01:00 to 2024-01-15 06:00"):
        per_slot({"join": [early, later]})
    assert not per_slot({"join": [early, later], "gaps": "zero"})[50:60].any()
