"""Columns of local or zoned times, as UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_timedelta64_dtype

from windfix_core.base.messages import counted
from windfix_core.base.times import DAY, HOUR, MINUTE, parse_zone
from windfix_core.ingest.readers.cells.dates import DAY_AND_MONTH, parse_moment, split_zone_letters
from windfix_core.ingest.readers.cells.values import texts_of, to_numbers
from windfix_core.ingest.readers.cells.words import LOCAL, plain
from windfix_core.ingest.readers.reading import Reading, option

_RANGE = re.compile(r"(.+ )(\d\d?):(\d\d) ?[-~～至] ?(\d\d?):([0-5]\d)")
_LONGEST_RANGE = 6 * HOUR
_LEAD_UNITS = {
    "minutes": r"\bmin|分",
    "seconds": r"\bsec|(?<!hour.)(?<!hr.)(?<!day.)\bs\b|秒",  # The s of "hour(s)" is a plural.
    "days": r"\bd(?:ays?)?\b|天",
}


def zone_for(reading: Reading, stated: str | None) -> tzinfo:
    """Return the zone of times that carry none. `stated` is what their column's name says."""
    if stated and stated != LOCAL:
        zone = parse_zone(stated)
        reading.say(f"times are taken as {zone}, as the header says")
        return zone
    if reading.feed.timezone:
        reading.say(f"times without a zone are taken as {reading.feed.timezone}")
        return parse_zone(reading.feed.timezone)
    if stated:
        raise reading.error(
            "its times are local, but it does not say where", f"Set {option('timezone', 'Asia/Shanghai')}."
        )
    reading.say("times without a zone are taken as UTC")
    return UTC


def to_times(
    reading: Reading,
    cells: pd.Series,
    stated: str | None,
    series: Sequence[pd.Series],
    *,
    may_be_ranges: bool = False,
) -> pd.Series:
    """Return times in UTC, with NaT where a clock change leaves one in doubt.

    `series` tell apart the rows that share a time. A range of times counts at its end.
    """
    if is_datetime64_any_dtype(cells):
        local = pd.to_datetime(cells, utc=True).dt.tz_localize(None)
        is_naive = cells.dt.tz is None
        naive = np.full(len(cells), is_naive)
    else:
        codes, texts = pd.factorize(texts_of(cells))
        spelt, lengths = _split_ranges(texts.tolist()) if may_be_ranges else (texts.tolist(), [])
        lettered = [split_zone_letters(text) if text[-1:] in "TBK)" else (text, "") for text in spelt]
        day_first = _is_day_first(reading, cells, spelt)
        moments = [parse_moment(text, day_first=day_first) for text, _ in lettered]
        moments = _in_lettered_zones(reading, cells, moments, [letters for _, letters in lettered])
        if lengths:
            reading.say("a range of times is taken at its end")
            moments = [start and start + length for start, length in zip(moments, lengths, strict=True)]
        naive = np.array([bool(moment and not moment.tzinfo) for moment in moments])[codes]
        parsed = pd.to_datetime(pd.Series(moments, dtype=object), utc=True, errors="coerce")
        local = parsed.dt.tz_localize(None).take(codes).set_axis(cells.index)
    bad = ~local.between(pd.Timestamp("1900"), pd.Timestamp("2200"))
    reading.refuse(
        bad,
        cells,
        "is not a time",
        f"Write times like 2024-03-01 20:00, or set {option('time_format')}. "
        "For another column: --column time=NAME.",
    )
    times = local.dt.as_unit("us").dt.tz_localize(UTC)
    if naive.any() and (zone := zone_for(reading, stated)) != UTC:
        times = times.mask(naive, _localised(reading, cells, local.where(naive), zone, series))
    return times


def _in_lettered_zones(
    reading: Reading, cells: pd.Series, moments: list[datetime | None], letters: list[str]
) -> list[datetime | None]:
    """Return times in the zones of their letters. The option must tell China's CST from Chicago's."""
    years = {(text, moment.year) for text, moment in zip(letters, moments, strict=True) if text and moment}
    if not years:
        return moments
    zone = parse_zone(reading.feed.timezone) if reading.feed.timezone else None
    is_one_offset = isinstance(zone, timezone) and len({text for text, _ in years}) == 1
    offsets = {}
    for text, year in sorted(years):
        seasons = [datetime(year, month, 1, tzinfo=zone) for month in (1, 7)]
        fitting = [season.utcoffset() for season in seasons if is_one_offset or season.tzname() == text]
        if not fitting or fitting[0] is None:
            cause = f'a time in "{cells.name}" ends in {text}, and is not a time until that zone is known'
            fix = f"Name the place whose letters they are: {option('timezone', 'America/Denver')}."
            raise reading.error(cause, fix)
        offsets[text, year] = timezone(fitting[0])
        reading.say(f"{text} is taken as {offsets[text, year]}")
    return [
        moment.replace(tzinfo=offsets[text, moment.year]) if text and moment else moment
        for text, moment in zip(letters, moments, strict=True)
    ]


def _split_ranges(texts: list[str]) -> tuple[list[str], list[timedelta]]:
    """Return the starts and the lengths of ranges of time. Other texts come back whole, with no lengths.

    In "08:00-09:00" the second part would pass for an offset, but it keeps just ahead of the first.
    """
    starts = []
    lengths = []
    for text in texts:
        if not (found := _RANGE.fullmatch(text)):
            return texts, []
        start, end = (int(found[hour]) * HOUR + int(found[hour + 1]) * MINUTE for hour in (2, 4))
        if end > DAY:
            return texts, []
        starts.append(f"{found[1]}{found[2]}:{found[3]}")
        lengths.append((end - start) % DAY)
    is_short = all(timedelta(0) < length <= _LONGEST_RANGE for length in lengths)
    if lengths and is_short and max(lengths) - min(lengths) <= MINUTE:
        return starts, lengths
    return texts, []


def _is_day_first(reading: Reading, cells: pd.Series, texts: list[str]) -> bool:
    if reading.feed.day_first is not None:
        return reading.feed.day_first
    dates = [
        found for text in texts if not text[:4].isdigit() and (found := DAY_AND_MONTH.match(plain(text)))
    ]
    if not dates:
        return False
    if order := re.search(r"(?i)\b(dd.mm|mm.dd).yy", str(cells.name)):
        return order[1].lower().startswith("d")
    fix = f"Set {option('day_first')}, or --month-first (day_first = false)."
    if any(len(date["year"]) == 2 for date in dates):
        raise reading.error(
            f'"{dates[0][0]}" in column "{cells.name}" does not show which part is the year',
            f"If the year is last: {fix} If it is first, set --time-format, like %y/%m/%d.",
        )
    for_first, for_then = (sum(int(date[part]) > 12 for date in dates) for part in ("first", "next"))
    # One mistyped date must not outvote the rest. It is refused later, as no time.
    first = for_first > for_then / 10
    then = for_then > for_first / 10
    first = first or (not then and dates[0]["mark"] == ".")
    doubtful = [date[0] for date in dates if int(date["first"]) != int(date["next"])]
    if first == then and doubtful:
        fit = (
            "fit neither day-first nor month-first throughout"
            if first
            else "fit both day-first and month-first"
        )
        row = (texts_of(cells).map(plain).str.startswith(doubtful[0])).idxmax()
        raise reading.error(f'the dates in column "{cells.name}" {fit} (row {row}: {doubtful[0]})', fix)
    reading.say(f"dates are taken as {'day' if first else 'month'} first")
    return first


def _localised(
    reading: Reading, cells: pd.Series, local: pd.Series, zone: tzinfo, series: Sequence[pd.Series]
) -> pd.Series:
    summer, winter = (
        local.dt.tz_localize(zone, ambiguous=np.full(len(local), dst), nonexistent="NaT").dt.tz_convert(UTC)
        for dst in (True, False)
    )
    fix = f"If the clock keeps one offset all year, give that: {option('timezone', '+01:00')}."
    is_skipped = summer.isna() & local.notna()
    reading.refuse_all(is_skipped, cells, f"does not exist in {zone}: clocks skip it", fix)
    twice = (summer != winter) & local.notna()
    if not twice.any():
        return summer
    # When clocks go back an hour comes twice, and only the rows' order tells which is which.
    same = local[twice].groupby([each[twice].to_numpy() for each in (local, *series)])
    steps = local.diff().dt.total_seconds()
    is_newest_first = (steps < 0).sum() > (steps > 0).sum()
    is_later, is_doubtful = np.zeros((2, len(local)), bool)
    is_later[twice] = same.cumcount(ascending=not is_newest_first) == 1
    is_doubtful[twice] = same.transform("size") != 2
    if is_doubtful.any():
        reading.say(f"left out {counted(is_doubtful.sum(), 'row')} in an hour that comes twice in {zone}")
    return summer.mask(is_later, winter).mask(is_doubtful)


def clock_texts(cells: pd.Series) -> pd.Series:
    """Return a column of times of day, with plain numbers spelt out.

    >>> clock_texts(pd.Series(["30", "1330"])).tolist(), clock_texts(pd.Series(["1", "24"])).tolist()
    (['0:30', '13:30'], ['1:00', '24:00'])
    """
    texts = texts_of(cells).str.removeprefix("0 days ")
    numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
    # From 25 to 99 they count half or quarter hours, or something else: that is refused, as no such hour is.
    if numbers.max() >= 100 or texts.str.fullmatch(r"\d{4}").all():
        minutes = (numbers // 100 * 60 + numbers % 100).mask(numbers % 100 >= 60, 99 * 60)
    else:
        is_share_of_day = numbers.max() <= 1 and (numbers % 1 > 0).any()
        minutes = (numbers * (1440 if is_share_of_day else 60)).round()
    spelt = {value: f"{value // 60:.0f}:{value % 60:02.0f}" for value in minutes.dropna().unique()}
    return texts.mask(minutes.notna(), minutes.map(spelt))


def to_leads(reading: Reading, cells: pd.Series, words: str) -> pd.Series:
    """Return leads as durations. `words` are those of the column's name, which may give the unit."""
    if is_timedelta64_dtype(cells):
        leads = cells
    else:
        codes, distinct = pd.factorize(texts_of(cells))
        texts = pd.Series(distinct).str.lower().str.replace(r"^(?:t ?\+|f|pt)", "", regex=True)
        texts = texts.str.replace("小?时", "h", regex=True).str.replace("分钟?", "min", regex=True)
        unit = next((unit for unit, said in _LEAD_UNITS.items() if re.search(said, words)), "hours")
        numbers = to_numbers(texts)
        if numbers.notna().any():
            reading.say(f"leads are taken as {unit}")
        spelt = texts.mask(numbers.notna()).str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
        parsed = pd.to_timedelta(numbers.where(numbers.abs() < 1e7), unit).fillna(
            pd.to_timedelta(spelt, errors="coerce")
        )
        leads = parsed.dt.round("s").take(codes).set_axis(cells.index)
    bad = ~leads.between(pd.Timedelta(0), pd.Timedelta(days=400))
    reading.refuse(
        bad, cells, "is not a lead", 'Write it in hours, or name the unit in the header: "lead (min)".'
    )
    return leads.dt.as_unit("us")
