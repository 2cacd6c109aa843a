"""What has changed in the warnings since people were last told."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from windfix_core.locale import Locale
from windfix_core.outputs.spells import Spell
from windfix_core.times import HOUR

BEGINS, RISES, WITHDRAWN = "begins", "rises", "withdrawn"
# A gale's timing moves from issue to issue. Within this, it is still the same gale.
_SAME_GALE = 6 * HOUR


@dataclass(frozen=True)
class Change:
    kind: str
    spell: Spell

    def in_words(self, locale: Locale) -> str:
        spell = self.spell
        if self.kind == BEGINS:
            return locale.say("New: {warning}", warning=spell.in_words(locale))
        if self.kind == RISES:
            return locale.say("Raised: {warning}", warning=spell.in_words(locale))
        return locale.say(
            "Withdrawn: {station}: {limit} or more, {first} to {last}",
            station=spell.station,
            limit=spell.limit_in_words(locale),
            first=locale.clock(spell.first),
            last=locale.clock(spell.last),
        )


def coming(spells: Sequence[Spell], now: datetime) -> list[Spell]:
    return [spell for spell in spells if spell.last >= now]


def changes(told: Sequence[Spell], spells: Sequence[Spell], now: datetime) -> list[Change]:
    """In the order of `spells`, and withdrawals last. A warning that has run its time is no news."""
    spells, found = coming(spells, now), []
    for spell in spells:
        # One that only a doubted issue gave is told again when a believed one bears it out.
        known = [old.limit for old in _overlapping(spell, told) if spell.is_doubted or not old.is_doubted]
        if not known:
            found.append(Change(BEGINS, spell))
        elif spell.limit > max(known):
            found.append(Change(RISES, spell))
    for old in coming(told, now):
        if not any(spell.limit >= old.limit for spell in _overlapping(old, spells)):
            found.append(Change(WITHDRAWN, old))
    return found


def _overlapping(spell: Spell, others: Sequence[Spell]) -> list[Spell]:
    own = (other for other in others if (other.station, other.target) == (spell.station, spell.target))
    return [o for o in own if o.first - _SAME_GALE <= spell.last and spell.first <= o.last + _SAME_GALE]
