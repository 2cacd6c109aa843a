"""What has changed in the warnings since people were last told."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Self

from windfix_core.base.locale import Locale
from windfix_core.base.times import HOUR
from windfix_core.products.warnings.evidence import WARNINGS_HOLD
from windfix_core.products.warnings.spells import Spell, coming

BEGINS = "begins"
RISES = "rises"
EARLIER = "earlier"
LONGER = "longer"
WITHDRAWN = "withdrawn"
# A gale's timing moves from issue to issue. Within this, it is still the same gale.
_SAME_GALE = 6 * HOUR
# An early start does more harm than a late end, so a smaller change of it is news.
_MUCH_EARLIER = 3 * HOUR
_MUCH_LONGER = 6 * HOUR


@dataclass(frozen=True)
class Change:
    kind: str
    spell: Spell

    def in_words(self, locale: Locale) -> str:
        """Return the change as a line of a message."""
        spell = self.spell
        warning = spell.in_words(locale)
        if self.kind == BEGINS:
            return locale.say("New: {warning}", warning=warning)
        if self.kind == RISES:
            return locale.say("Raised: {warning}", warning=warning)
        if self.kind == EARLIER:
            return locale.say("Earlier: {warning}", warning=warning)
        if self.kind == LONGER:
            return locale.say("Longer: {warning}", warning=warning)
        return locale.say(
            "Withdrawn: {station}: {limit} or more, {first} to {last}",
            station=locale.station(spell.station),
            limit=spell.limit_in_words(locale),
            first=locale.clock(spell.first),
            last=locale.clock(spell.last),
        )


@dataclass(frozen=True)
class Told:
    """What people know of the warnings."""

    spells: Sequence[Spell] = field(default_factory=list)
    """The warnings as they last stood. Small changes are followed here without a message."""
    as_sent: Sequence[Spell] = field(default_factory=list)
    """The same warnings as the messages gave them, so that many small changes add up to news."""

    def as_json(self) -> dict[str, Any]:
        """Return it as JSON's values, to be kept."""
        return {
            "told": [spell.as_json() for spell in self.spells],
            "as_sent": [spell.as_json() for spell in self.as_sent],
        }

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        """Return what `as_json` has kept."""
        spells = values.get("told", [])
        as_sent = values.get("as_sent", spells)
        return cls(list(map(Spell.from_json, spells)), list(map(Spell.from_json, as_sent)))


def compare(
    told: Told, in_force: Sequence[Spell], now: datetime, *, may_withdraw: bool = True
) -> tuple[list[Change], Told]:
    """Return the news, with withdrawals last, and what people will know once they have it.

    A warning that has run its time is no news. Without `may_withdraw`, warnings that are gone are kept.
    """
    spells = coming(in_force, now)
    known = _Gales(told.spells)
    sent = _Gales(told.as_sent)
    news = [Change(kind, spell) for spell in spells if (kind := _change_of(spell, known, sent, now))]

    current = _Gales(spells)
    gone = [old for old in coming(told.spells, now) if not current.reaching(old)]
    # An update sees only hours ahead, so a warning may run out just before the next one carries it on.
    just_over = [old for old in coming(told.spells, now - WARNINGS_HOLD) if old.last < now]
    kept = [*spells, *just_over, *([] if may_withdraw else gone)]

    renewed = _Gales(change.spell for change in news)
    standing = _Gales(kept)
    as_sent = [old for old in told.as_sent if standing.like(old) and not renewed.like(old)]
    as_sent += [change.spell for change in news]
    # A warning that has moved away from what was sent, without being news, is measured from here on.
    remembered = _Gales(as_sent)
    as_sent += [spell for spell in spells if not remembered.like(spell)]
    withdrawals = [Change(WITHDRAWN, old) for old in gone] if may_withdraw else []
    return news + withdrawals, Told(kept, as_sent)


class _Gales:
    """Spells, looked up by the gale that they belong to."""

    def __init__(self, spells: Iterable[Spell]) -> None:
        self._by_place: dict[tuple[str, str], list[Spell]] = defaultdict(list)
        for spell in spells:
            self._by_place[spell.station, spell.target].append(spell)

    def overlapping(self, spell: Spell) -> list[Spell]:
        """Return those of the same gale, at any limit."""
        others = self._by_place[spell.station, spell.target]
        return [
            o for o in others if o.first - _SAME_GALE <= spell.last and spell.first <= o.last + _SAME_GALE
        ]

    def reaching(self, spell: Spell) -> list[Spell]:
        """Return those of the same gale, at the same limit or a higher one."""
        return [other for other in self.overlapping(spell) if other.limit >= spell.limit]

    def like(self, spell: Spell) -> list[Spell]:
        """Return those of the same gale and the same limit."""
        return [other for other in self.overlapping(spell) if other.limit == spell.limit]


def _change_of(spell: Spell, known: _Gales, sent: _Gales, now: datetime) -> str | None:
    """Return the kind of news that a spell is, if it is any."""
    # One that only a doubted issue gave is told again when a believed one bears it out.
    before = [old for old in known.overlapping(spell) if spell.is_doubted or not old.is_doubted]
    if not before:
        return BEGINS
    if spell.limit > max(old.limit for old in before):
        return RISES
    as_sent = sent.reaching(spell) or known.reaching(spell)
    if spell.is_beyond_experience and not any(old.is_beyond_experience for old in as_sent):
        return RISES
    start = max(spell.first, now)
    sent_start = min(old.first for old in as_sent)
    if sent_start - start > _MUCH_EARLIER:
        return EARLIER
    # A short warning that drifts later is never long outside what was sent, but it ends later.
    ends_later = spell.last - max(old.last for old in as_sent)
    if max(ends_later, _time_outside(max(start, sent_start), spell.last, as_sent)) >= _MUCH_LONGER:
        return LONGER
    return None


def _time_outside(first: datetime, last: datetime, spells: Sequence[Spell]) -> timedelta:
    """Return how much of the time from `first` to `last` lies in none of these spells."""
    outside = timedelta(0)
    reached = first
    for spell in sorted(spells, key=lambda spell: spell.first):
        outside += max(min(spell.first, last) - reached, timedelta(0))
        reached = max(reached, spell.last)
    return outside + max(last - reached, timedelta(0))
