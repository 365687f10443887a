import re
from datetime import UTC, datetime
from pathlib import Path
from string import Formatter
from zoneinfo import ZoneInfo

import pytest

from services.errors import PotlineError
from services.web import console
from services.web.console.language import Words, french, language_of
from services.web.console.record_fields import typed_number

EN, FR = (Words(lang, ZoneInfo("America/Toronto")) for lang in ("en", "fr"))


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ")


def test_every_text_has_its_french_with_the_same_slots_and_no_french_is_left_over():
    folder = Path(console.__file__).parent
    sources = "".join(file.read_text("utf-8") for file in (*folder.glob("*.py"), *folder.glob("templates/*")))
    used = {found[1] for found in re.findall(r"""(?:\b_|words|words\(request\)|self)\(\s*(["'])(.+?)\1[,)]""", sources)}
    assert used == french().keys()
    for pair in french().items():
        english, translated = ({slot for _, slot, _, _ in Formatter().parse(text) if slot} for text in pair)
        assert english == translated, pair


def test_the_chosen_language_outranks_the_browsers():
    asked = [(None, "de, fr-CA;q=0.8, en;q=0.5"), ("en", "fr"), ("xx", "fr"), (None, "")]
    assert [language_of(*each) for each in asked] == ["fr", "en", "fr", "en"]


def test_numbers_follow_the_language_and_neither_missing_nor_small_is_zero():
    assert (EN.number(1234567.891, 2), plain(FR.number(1234567.891, 2))) == ("1,234,567.89", "1 234 567,89")
    assert (EN.figure(0.000123456), EN.precise(1200), FR.precise(0.104)) == ("0.000123", "1,200", "0,104")
    assert {show(None) for show in (EN.number, EN.figure, EN.percent, EN.duration, EN.moment)} == {"—"}


def test_times_are_the_plants_and_the_repeated_hour_is_told_apart():
    first, second = (datetime(2025, 11, 2, hour, 30, tzinfo=UTC) for hour in (5, 6))
    assert plain(EN.moment(first)) == "2 Nov 2025, 01:30 EDT"
    assert plain(FR.moment(second, first)) == "1 h 30 EST"
    assert plain(FR.moment(datetime(2025, 7, 2, 3, 5, tzinfo=UTC), first)) == "1er juill., 23 h 05"


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("0,412", 0.412),
        ("33950,5", 33950.5),
        ("33\N{NARROW NO-BREAK SPACE}950,5", 33950.5),
        ("33 950", 33950),
        ("33,950.5", 33950.5),
        ("1,233,950", 1233950),
        ("33.950", 33.95),
        ("1e3", 1000),
    ],
)
def test_a_number_is_read_as_people_type_it(typed, value):
    assert typed_number(FR, "aluminium_t", typed) == value


@pytest.mark.parametrize("typed", ["33,950", "1.233,5", "1,23,4", "33 95", "12 t", "-3", "nan", "inf", "1_000", "٣"])
def test_a_doubtful_number_is_refused(typed):
    with pytest.raises(PotlineError, match=re.escape(typed)):
        typed_number(EN, "aluminium_t", typed)


def test_a_percentage_is_never_in_the_thousands():
    assert typed_number(EN, "current_efficiency_pct", "94,125") == 94.125
