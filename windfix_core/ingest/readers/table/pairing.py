"""Which of a table's directions was measured with its speed."""

from difflib import SequenceMatcher

from windfix_core.base.messages import listed
from windfix_core.ingest.readers.cells.vocabulary import AFFIX, NO_INSTRUMENT, ORIGIN
from windfix_core.ingest.readers.cells.words import meaning_of
from windfix_core.ingest.readers.reading import option
from windfix_core.ingest.readers.table.column import Column
from windfix_core.ingest.readers.table.columns import Columns

# A vane stands a little under its anemometer: by so many metres, or by this share of the height.
_NEAR_METRES = 10
_NEAR_SHARE = 0.15


def direction_for(columns: Columns, speed: Column) -> Column | None:
    """Return the column of directions that goes with a column of speeds, if one clearly does."""
    offered = columns.for_this_kind("direction")
    if not offered or offered[0].meaning.rank < 0:
        return offered[0] if offered else None
    found = _of_its_instrument(columns, speed, offered)
    if len(found) > 1 or columns.reading.feed.height:
        found = _at_its_height(speed, found)
    found = [each for each in found if each.meaning.rank == min(other.meaning.rank for other in found)]
    likeness = [SequenceMatcher(None, _rest(speed), _rest(each)).ratio() for each in found]
    found = [each for each, ratio in zip(found, likeness, strict=True) if ratio == max(likeness)]
    found = _in_its_turn(columns, speed, found)
    if len({each.name for each in found}) == 1:
        return found[0]
    columns.reading.doubt(
        f"no direction is read, as none of {listed(each.name for each in offered)} is clearly that of "
        f'"{speed.name}": set {option("column", "direction=NAME")}'
    )
    return None


def _of_its_instrument(columns: Columns, speed: Column, directions: list[Column]) -> list[Column]:
    """Return the directions named like the speed, or else those named like no other speed or origin."""
    if own := [each for each in directions if _instrument(each) == _instrument(speed)]:
        return own
    others = {_instrument(each) for each in columns.all if meaning_of(each.name).role == "speed"}
    if _instrument(speed):
        directions = [each for each in directions if _origins(each) <= _origins(speed)]
    return [each for each in directions if _instrument(each) not in others - {""}]


def _in_its_turn(columns: Columns, speed: Column, directions: list[Column]) -> list[Column]:
    """Pair by order where instruments share their names: the second speed has the second direction."""
    namesakes = [each for each in columns.all if each.name == speed.name]
    if len(namesakes) == 1 or len(directions) == 1 or len({each.name for each in directions}) > 1:
        return directions
    if len(namesakes) != len(directions):
        return []
    return [directions[namesakes.index(speed)]]


def _origins(column: Column) -> set[str]:
    return set(ORIGIN.findall(column.meaning.words))


def _at_its_height(speed: Column, directions: list[Column]) -> list[Column]:
    height = speed.meaning.height
    unstated = [each for each in directions if not each.meaning.height]
    if not height:
        return unstated or directions
    apart = {each: abs(each.meaning.height - height) for each in directions if each.meaning.height}
    limit = min([*apart.values(), max(_NEAR_METRES, _NEAR_SHARE * height)])
    return [each for each in apart if apart[each] <= limit] or unstated


def _instrument(column: Column) -> str:
    words = NO_INSTRUMENT.sub(" ", column.meaning.words).split()
    return " ".join(word for word in words if word != f"{column.meaning.height or 0:g}")


def _rest(column: Column) -> str:
    return AFFIX.sub("", column.meaning.words)
