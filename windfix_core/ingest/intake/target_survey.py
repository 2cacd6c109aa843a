"""What a new project's observations say about its targets."""

from collections.abc import Set

import numpy as np
import pandas as pd

from windfix_core.base.errors import WindfixError
from windfix_core.base.messages import counted, listed
from windfix_core.base.settings.model import Settings, Station
from windfix_core.base.tables import FLAGS
from windfix_core.ingest.intake.aliases import without_aliases
from windfix_core.ingest.intake.file_pass import FilePass
from windfix_core.ingest.readers.reading import option
from windfix_core.targets import target_kind
from windfix_core.targets.power import Power


def require_targets(observations: FilePass) -> None:
    """Raise an error if the observations lack a target."""
    for name in observations.wanted.targets if observations.rows else ():
        if not observations.rows.stations[name]:
            raise WindfixError(
                f"The observations have no {name}.\n"
                f"Name its column with {option('column', f'{name}=NAME')}, or change --target."
            )


def with_capacities(settings: Settings, observations: FilePass) -> tuple[Settings, list[str]]:
    """Return settings with a capacity for each farm, and lines for the user.

    One that has none gets about its highest reading.
    """
    if "power" not in settings.targets:
        return settings, []
    power = Power(settings)
    highest = _highest_powers(observations, settings)
    guessed = {name: top for name, top in highest.items() if top > 0 and np.isnan(power.capacity(name))}
    stations = {
        name: settings.stations.get(name, Station()).model_copy(update={"capacity": top})
        for name, top in guessed.items()
    }
    lines = []
    if guessed:
        shown = listed(f"{top:g} at {name}" for name, top in guessed.items())
        lines.append(
            f"No capacity is given for {counted(len(guessed), 'station')}, so about the highest power is "
            f"taken: {shown}. Set the true one under [stations]."
        )
        settings = settings.model_copy(update={"stations": settings.stations | stations})
    lines += [f"Warning: {misfit}" for misfit in Power(settings).misfits(highest).values()][:3]
    return settings, lines


def about_targets(
    settings: Settings, observations: FilePass, sample: pd.DataFrame, stations: Set[str]
) -> list[str]:
    """Return lines for the user on what the observations hold of each target."""
    lines = []
    if settings.targets != ["speed"]:
        unit = f", in {settings.power.unit}" if settings.power.unit and "power" in settings.targets else ""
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
                f"Warning: most readings are flagged as {flag}. If that is no flag, set --column {flag}=none."
            )
    power = Power(settings) if "power" in settings.targets else None
    if power and (lacking := [name for name in sorted(stations) if np.isnan(power.capacity(name))]):
        lines.append(f"There will be no power at {listed(lacking)} until [stations] gives a capacity.")
    if "gust" in sample and sample.gust.count() < sample.speed.count() / 2:
        lines.append(
            "Warning: most readings have no gust. If gusts are reported only when strong, as in METARs, "
            "the corrected gusts will be too high in light winds."
        )
    return lines


def _highest_powers(observations: FilePass, settings: Settings) -> dict[str, float]:
    days = (rows.to_pandas() for _, rows in observations.rows.partitions())
    aliases = settings.aliases()
    named = (without_aliases(rows, "observations", aliases) for rows in days if "power" in rows)
    powers = [rows[["station", "power"]].dropna() for rows in named]
    if not powers:
        return {}
    return Power(settings).highest(pd.concat(powers))
