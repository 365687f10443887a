from datetime import UTC, date, datetime

import pytest

from streams.calendar import Calendar, Span


@pytest.mark.parametrize(
    ("zone", "day", "lengths"),
    [
        ("America/Toronto", date(2025, 3, 9), [3600] * 23),
        ("America/Toronto", date(2025, 11, 2), [3600] * 25),
        ("America/Santiago", date(2025, 9, 7), [3600] * 23),  # has no midnight
        ("America/Havana", date(2025, 11, 2), [3600] * 25),  # has two
        ("Australia/Lord_Howe", date(2025, 10, 5), [3600] * 23 + [1800]),
    ],
)
def test_hours_fill_a_day_with_a_clock_change_exactly(zone, day, lengths):
    calendar = Calendar(zone)
    span = Span(calendar.midnight(day), calendar.midnight(date.fromordinal(day.toordinal() + 1)))
    assert [hour.seconds for hour in calendar.hours(span)] == lengths


def test_the_days_that_spans_touch_come_once_each_and_in_order():
    def utc(day, hour):
        return datetime(2025, 11, day, hour, tzinfo=UTC)

    spans = [Span(utc(9, 4), utc(9, 5)), Span(utc(1, 12), utc(3, 5)), Span(utc(2, 6), utc(2, 7))]
    assert Calendar("America/Toronto").days(spans) == [
        (utc(1, 4), utc(2, 4)),
        (utc(2, 4), utc(3, 5)),
        (utc(8, 5), utc(9, 5)),
    ]


def test_an_hour_in_kolkata_starts_on_the_half_hour_of_utc():
    hour = Calendar("Asia/Kolkata").hour(datetime(2025, 1, 1, 10, 10, tzinfo=UTC))
    assert hour == (datetime(2025, 1, 1, 9, 30, tzinfo=UTC), datetime(2025, 1, 1, 10, 30, tzinfo=UTC))


def test_a_year_is_the_plants_own():
    assert Calendar("America/Toronto").year(2025).start == datetime(2025, 1, 1, 5, tzinfo=UTC)
