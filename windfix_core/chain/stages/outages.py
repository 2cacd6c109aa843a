"""What the stages need to know of the farms' available capacity."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
import pandas as pd

from windfix_core.base import names
from windfix_core.base.arrays import Floats
from windfix_core.base.times import Span
from windfix_core.engine.store.digests import digest_values
from windfix_core.engine.table import Spans
from windfix_core.engine.view import View
from windfix_core.targets.availability import RUNNING_LOOK_BACK
from windfix_core.targets.target import Target

OUTAGES = "outages"
"""The fact that says under which declarations a forecast was made."""


def outages_digest(targets: Iterable[Target], span: Span) -> str:
    """Return a digest of what is declared for a span, or an empty text if nothing is."""
    declared = [
        each for target in targets if target.availability for each in target.availability.outages(span)
    ]
    # A declaration that is made longer changes nothing for the times that it covered before.
    first = span.first.timestamp()
    last = span.last.timestamp()
    within = [each._replace(first=max(each.first, first), last=min(each.last, last)) for each in declared]
    return digest_values(sorted(within)) if within else ""


def running_reads(targets: Iterable[Target], issue: datetime) -> Spans:
    """Return what a stage declares to call `running_shares`."""
    recent = Span(issue - RUNNING_LOOK_BACK, issue)
    return {target.table(names.OBSERVATIONS): recent for target in targets if target.availability}


def running_shares(view: View, target: Target, stations: pd.Series) -> Floats:
    """Return for each row the share of its farm that has lately been running, or NaN if that is not known."""
    if not target.availability:
        return np.full(len(stations), np.nan)
    readings = view.read(target.table(names.OBSERVATIONS))
    is_recent = readings["time"] >= view.issue_time - RUNNING_LOOK_BACK
    return target.availability.lasting(readings[is_recent], stations)
