"""What a new project's observations say about its targets."""

from collections.abc import Set

import numpy as np
import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import WARNING_MARK, counted, listed
from windfix_core.base.settings.model import Settings
from windfix_core.base.settings.stations import Station
from windfix_core.base.tables import FLAGS
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.ingest.intake.file_pass import FilePass
from windfix_core.ingest.readers.reading import option
from windfix_core.targets import target_kind, targets_of
from windfix_core.targets.target import Target


def require_targets(observations: FilePass) -> None:
    """Raise an error if the observations lack a target."""
    for name in observations.wanted.targets if observations.rows else ():
        if not observations.rows.stations[name]:
            raise _no_target("observations", name)


def require_shown(found: FilePass, table: pd.DataFrame) -> None:
    """Raise an error if rows that are to be shown lack a target that their kind of file can have."""
    for name in found.wanted.targets:
        can_have = found.kind == "observations" or name == "speed" or target_kind(name).is_in_weather_model
        if can_have and (name not in table or table[name].isna().all()):
            raise _no_target(found.kind, name)


def _no_target(kind: str, name: str) -> WindfixError:
    fix = f"Name its column with {option('column', f'{name}=NAME')}, or change --target."
    return WindfixError(f"The {kind} have no {name}.\n{fix}")


def with_capacities(settings: Settings, observations: FilePass) -> tuple[Settings, list[str]]:
    """Return settings with a capacity for each station that needs one, and lines for the user.

    One that has none gets about its highest reading.
    """
    lines = []
    for target in targets_of(settings):
        if target.is_wind:
            continue
        highest = _highest_readings(observations, target)
        sizes = target.sizes(pd.Series(list(highest), dtype="str"))
        guessed = {
            name: top
            for (name, top), size in zip(highest.items(), sizes, strict=True)
            if top > 0 and np.isnan(size)
        }
        if guessed:
            shown = listed(f"{top:g} at {name}" for name, top in guessed.items())
            lines.append(
                f"No capacity is given for {counted(len(guessed), 'station')}, so about the highest "
                f"{target.name} is taken: {shown}. Set the true one under [stations]."
            )
            stations = {
                name: settings.stations.get(name, Station()).model_copy(update={"capacity": top})
                for name, top in guessed.items()
            }
            settings = settings.model_copy(update={"stations": settings.stations | stations})
        lines += [WARNING_MARK + misfit for misfit in type(target)(settings).misfits(highest).values()][:3]
    return settings, lines


def about_targets(
    settings: Settings, observations: FilePass, sample: pd.DataFrame, stations: Set[str]
) -> list[str]:
    """Return lines for the user on what the observations hold of each target."""
    lines = []
    targets = targets_of(settings)
    if settings.targets != ["speed"]:
        unit = "".join(f", in {target.unit}" for target in targets if target.unit and not target.is_wind)
        lines.append(f"Targets:      {', '.join(settings.targets)}{unit}")
    for name in sorted(observations.wanted.unasked):
        wanted = ", ".join(f'"{each}"' for each in [*settings.targets, name])
        lines.append(
            f"The observations also hold {target_kind(name).title.lower()}. To correct that too, set "
            f"targets = [{wanted}] in windfix.toml (--target {name})."
        )
    for flag in sample.columns.intersection(FLAGS):
        if sample[flag].mean() > 0.5:
            lines.append(
                f"{WARNING_MARK}most readings are flagged as {flag}. "
                f"If that is no flag, set --column {flag}=none."
            )
    return lines + [remark for target in targets for remark in target.remarks(sample, stations)]


def _highest_readings(observations: FilePass, target: Target) -> dict[str, float]:
    days = (rows.to_pandas() for _, rows in observations.rows.partitions())
    aliases = target.project_settings.aliases()
    named = (without_aliases(rows, "observations", aliases) for rows in days if target.name in rows)
    readings = [rows[["station", target.name]].dropna() for rows in named]
    return target.highest(pd.concat(readings)) if readings else {}
