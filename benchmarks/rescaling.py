"""How often quality control takes a changed issue for one in a wrong unit.

    python rescaling.py ARCHIVE...

Each issue of the primary source is changed in turn, and compared with the issue before it as that was.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from cases import DAY, Archive

from windfix_core.base.arrays import HOUR_SECONDS, Floats, Grid
from windfix_core.methods.quality.issues import issues_in
from windfix_core.methods.quality.rescaling import unit_factor


def bell(lead_hours: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((lead_hours - centre) / width) ** 2)


CHANGES = {
    "none": lambda speeds, leads: speeds,
    "a tenth": lambda speeds, leads: speeds / 10,
    "km/h": lambda speeds, leads: speeds * 3.6,
    "knots": lambda speeds, leads: speeds * 1.944,
    "a gale of +8 m/s": lambda speeds, leads: speeds + 8 * bell(leads, 12, 7),
    "a typhoon of +36 m/s": lambda speeds, leads: speeds + 36 * bell(leads, 12, 7),
    "+12 m/s that lasts": lambda speeds, leads: speeds + 12 / (1 + np.exp((5 - leads) / 2)),
}


def doubted_percent(archive: Archive) -> dict[str, float]:
    forecasts = archive.forecasts().query("source == @archive.primary").assign(direction=np.nan)
    pairs = [(old, new) for old, new in pairwise(issues_in([forecasts])) if new.time - old.time <= DAY]
    found = {}
    for name, change in CHANGES.items():
        doubted = 0
        for old, new in pairs:
            leads = (new.speeds.times - new.time.timestamp()) / HOUR_SECONDS
            doubted += unit_factor(Grid(new.speeds.times, change(new.speeds.values, leads)), old.speeds) != 1
        found[name] = 100 * doubted / len(pairs)
    return found


if __name__ == "__main__":
    table = {Path(folder).name: doubted_percent(Archive.open(folder)) for folder in sys.argv[1:]}
    print(pd.DataFrame(table).round(1).to_string())
