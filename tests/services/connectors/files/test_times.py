import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from services.errors import PotlineError

TORONTO = ZoneInfo("America/Toronto")


def table(*times, header="time"):
    return f"{header};value\n" + "".join(f"{time};{n}\n" for n, time in enumerate(times))


@pytest.mark.parametrize(
    "written",
    [
        "2025-03-14T18:30:00Z",
        "2025-03-14 14:30",
        "2025-03-15 00:00:00.000 +05:30",
        "2025-03-14 13:30 UTC-5",
        "2025-03-14 13:30 EST",
        "2025-03-14T14:30-04:00[America/Toronto]",
        "2025/3/14 14:30:00,000",
        "20250314T143000",
        "202503141430",
        "14/03/2025 14:30",
        "14.03.2025 14.30.00",
        "3/14/2025 2:30 PM",
        "14-Mar-25 14:30:00",
        "Friday, March 14th, 2025 at 2:30 p.m.",
        "vendredi 14 mars 2025 à 14 h 30",
        "2025-03-14 14h30",
        "45730.604167",  # 2025-01-01 is day 45658, and 14 March is 72 days on; 14.5 / 24 = 0.604167
        "45730,6041666667",
        "1741977000",  # 20161 days of 86400 s, and 18.5 h
        "1741977000000",
    ],
)
def test_every_way_to_write_a_time_gives_the_same_instant(read, written):
    assert read(table(written), source="gas").of("time") == ["2025-03-14T18:30:00Z"]


@pytest.mark.parametrize(
    "written", ["2025-02-30 00:00", "2025-03-14 24:01", "2025-03-14 14.30", "2025-03-14 13:00 PM", "14:30", "17", ""]
)
def test_a_time_that_is_not_one_rejects_its_row_alone(read, written):
    result = read(table(written, "2025-03-14"), source="gas")
    assert (result.of("value"), len(result.faults)) == ([1], 1)


@pytest.mark.parametrize(
    ("hours", "utc"),
    [
        (["14:30", "14 h", "0.5"], ["18:30", "18:00", "16:00"]),
        (["15", "100", "1430"], ["04:15", "05:00", "18:30"]),
        (["0", "15"], ["04:00", "19:00"]),
    ],
)
def test_the_hour_may_have_its_own_column(read, hours, utc):
    result = read(table(*[f"2025-03-14;{hour}" for hour in hours], header="Date;Time"), source="gas")
    assert [time[11:16] for _, time in sorted(result.of("value", "time"))] == utc


def test_24_00_is_the_next_midnight(read):
    assert read(table("2025-12-31 24:00"), source="gas").of("time") == ["2026-01-01T05:00:00Z"]


@pytest.mark.parametrize(("last", "first"), [("13/04/2025", "2025-04-03"), ("04/13/2025", "2025-03-04")])
def test_the_last_line_can_settle_the_order_of_dates(read, last, first):
    assert read(table(*["03/04/2025"] * 300, last), source="gas").of("time")[0].startswith(first)


@pytest.mark.parametrize("dates", [["03/04/2025", "05/04/2025"], ["13/04/2025", "04/14/2025"], ["13/04/25"]])
def test_dates_that_the_file_does_not_settle_need_the_option(read, dates):
    with pytest.raises(PotlineError, match=r"on line 2.*--date-order"):
        read(table(*dates), source="gas")
    assert read(table(*dates), source="gas", date_order="dmy").of("time")[0].startswith("2025-04")


def test_a_date_that_is_the_same_in_both_orders_is_no_doubt(read):
    assert read(table("01/01/2025"), source="gas").of("time") == ["2025-01-01T05:00:00Z"]


def night(minutes, month=11, day=2):
    start = datetime(2025, month, day, 2, tzinfo=UTC)
    return [start + timedelta(minutes=n) for n in range(0, 480, minutes)]


def wall(time):
    return f"{time.astimezone(TORONTO):%Y-%m-%d %H:%M}"


@pytest.mark.parametrize("times", [night(15), night(60), night(15)[::-1], night(60)[::-1], night(15, 3, 9)])
@pytest.mark.parametrize("by_tag", [False, True])
def test_local_time_is_read_over_both_clock_changes_in_either_direction(read, times, by_tag):
    rows = [(tag, wall(time), int(time.timestamp())) for time in times for tag in ("gas", "kiln")]
    rows.sort(key=lambda row: row[0] if by_tag else "")
    result = read("tag,time,value\n" + "\n".join(",".join(map(str, row)) for row in rows))
    assert len(result.readings) == len(rows)
    assert all(datetime.fromisoformat(time).timestamp() == value for time, value in result.of("time", "value"))


def test_events_of_different_pots_tell_the_repeated_hour_together(read):
    rows = "time,pot,duration_s\n2025-11-02 01:50,007,30\n2025-11-02 01:10,7,40\n"
    assert read(rows, source="02").of("time", "pot") == [("2025-11-02T05:50:00Z", "007"), ("2025-11-02T06:10:00Z", "7")]


@pytest.mark.parametrize("seed", range(10))
def test_shuffled_rows_do_not_settle_the_repeated_hour(read, seed):
    times = [wall(time) for time in night(60)]
    random.Random(seed).shuffle(times)
    with pytest.raises(PotlineError, match=r"came twice.*--repeated-hour"):
        read(table(*times), source="gas")


def test_an_hour_that_is_there_once_needs_the_option(read):
    rows = table("2025-11-02 00:30", "2025-11-02 01:30", "2025-11-02 02:30")
    with pytest.raises(PotlineError, match=r"line 3.*--repeated-hour.*Etc/GMT\+5"):
        read(rows, source="gas")
    assert read(rows, source="gas", repeated_hour="second").of("time")[1] == "2025-11-02T06:30:00Z"


def test_a_time_in_the_skipped_hour_puts_the_zone_in_doubt(read):
    rows = table("2025-03-09 02:30", "2025-03-09 03:30")
    with pytest.raises(PotlineError, match=r"never came.*--timezone"):
        read(rows, source="gas")
    result = read(rows, source="gas", timezone="America/Toronto")
    assert (result.of("value"), len(result.faults)) == ([1], 1)
    blank = read(rows.replace(";0\n", ";\n"), source="gas")
    assert (blank.of("value"), blank.faults) == ([1], [])


@pytest.mark.parametrize("times", [night(15), night(15, 3, 9)])
@pytest.mark.parametrize("before_the_change", [False, True])
def test_end_stamps_go_back_by_one_interval_over_clock_changes(read, times, before_the_change):
    quarter = timedelta(minutes=15)
    ends = [
        f"{t.astimezone(TORONTO) + quarter:%Y-%m-%d %H:%M}" if before_the_change else wall(t + quarter) for t in times
    ]
    result = read(table(*ends), source="kiln", stamps="end")
    assert [(datetime.fromisoformat(t), n) for t, n in result.of("time", "value")] == [
        (t, n) for n, t in enumerate(times)
    ]


def test_end_stamps_leave_a_register_alone_and_start_an_anode_effect_earlier(read):
    assert read(table("2025-01-01T12:00Z"), source="gas", stamps="end").of("time") == ["2025-01-01T12:00:00Z"]
    effect = read("time,pot,duration_s\n2025-01-01T12:00Z,7,45", source="02", stamps="end")
    assert effect.of("time") == ["2025-01-01T11:59:15Z"]
    with pytest.raises(PotlineError, match="--interval-s"):
        read(table("2025-01-01"), source="tank", stamps="end")


@pytest.mark.parametrize(
    "rows", [table("2025-01-01;24", header="date;hour"), table("2025-01-01;3", header="date;hour ending")]
)
def test_signs_of_end_stamps_need_the_option(read, rows):
    with pytest.raises(PotlineError, match="--stamps end"):
        read(rows, source="kiln")


@pytest.mark.parametrize(("header", "hour"), [("Time (UTC)", 12), ("timestamp_utc", 12), ("Time (UTC+1)", 11)])
def test_a_header_that_states_an_offset_is_believed(read, header, hour):
    assert read(table("2025-07-01 12:00", header=header), source="gas").of("time") == [f"2025-07-01T{hour}:00:00Z"]


def test_a_header_that_names_a_zone_needs_the_option(read):
    with pytest.raises(PotlineError, match="--timezone"):
        read(table("2025-07-01 12:00", header="Time (EST)"), source="gas")


@pytest.mark.parametrize("written", ["2025-03", "03/2025", "mars 2025", "Mar-25", "2025-03-01", "01/03/2025", "45717"])
def test_a_month_is_read_as_a_spreadsheet_rewrites_it(read, written):
    assert read(f"period,aluminium_t\n{written},5", source="line-1").of("type", "period") == [("record", "2025-03")]
