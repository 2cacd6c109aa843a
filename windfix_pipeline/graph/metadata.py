"""What the UI shows for one partition."""

import base64
from datetime import datetime
from typing import Any

import dagster as dg
import pyarrow as pa

from windfix_core.base import names
from windfix_core.base.locale import Locale
from windfix_core.base.secrecy import without_secrets_in
from windfix_core.base.times import show_time
from windfix_core.base.units import in_percent
from windfix_core.chain.building import Chain
from windfix_core.products.delivery import Outbox
from windfix_core.products.verification.pictures import DRAWN, issue_picture
from windfix_core.products.warnings.spells import spells_in
from windfix_core.targets.target import Target

_MOST_WARNINGS = 30


def partition_metadata(chain: Chain, outbox: Outbox | None, name: str, key: datetime) -> dict[str, Any]:
    """Return what the UI shows for one partition of an asset."""
    stored = chain.store[name]
    stage = chain.stages[name]
    calendar = chain.calendar
    metadata: dict[str, Any] = {"data": "simulated"} if chain.settings.simulated else {}
    metadata["issue"] = show_time(key)  # The asset's Overview does not say which partition it shows.
    if key in calendar.incomplete and name in (names.RAW, names.CORRECTED):
        metadata["incomplete"] = str(calendar.incomplete[key])
    if key not in stored.records:
        is_observed = name == stage.own(names.OBSERVATIONS)
        # A gap is no failure: an exception would fail every partition of the run.
        status = f"missing: no {'observations' if is_observed else 'issue'} on file"
        if key in calendar.waiting and not is_observed:
            status = f"waiting: for the rest of the issue, until {show_time(calendar.deadline(key))}"
        return metadata | {"status": status, "rows": 0}
    record = stored.records[key]
    metadata |= {"status": "computed" if key in chain.computed[name] else "reused", "rows": record.rows}
    if name == stage.own(names.VERIFICATION):
        metadata["picture"] = _picture(chain, stage.target, key)
    if name == names.CORRECTED:
        targets = [chain.calendars[each].target for each in chain.settings.targets]
        metadata |= {target.table("picture"): _picture(chain, target, key) for target in targets}
        metadata |= _warnings(chain, targets, key)
        metadata["revision"] = record.facts["revision"]
        if outbox and (file := outbox.file_of(key)):
            metadata["delivered_as"] = file
    # Users' text goes only into text and JSON values, which the UI never reads as markup.
    for label, value in without_secrets_in(stored.notes(key)).items():
        plain = round(value, 4) if isinstance(value, float) else value
        metadata[label] = dg.MetadataValue.json(value) if isinstance(value, dict) else plain
    return metadata | {"fingerprint": record.fingerprint}


def _warnings(chain: Chain, targets: list[Target], key: datetime) -> dict[str, Any]:
    """Return a table of the issue's warnings, if it has any. The UI shows its cells as plain text.

    It gives each warning's worst hour. Drawing paths for every issue would slow a backfill down.
    """
    settings = chain.settings
    stored = chain.store[names.CORRECTED]
    locale = Locale.of(settings)
    notes = stored.notes(key)
    spells = []
    for target in targets:
        limits = target.settings.warn_at
        if any(notes.get(target.table(f"warnings_{limit:g}")) for limit in limits):
            spells += spells_in(target.from_export(stored.frame(key)), limits, target.name)
    if not spells:
        return {}
    rows = [
        {
            "issue": locale.time(key),
            "station": locale.station(spell.station),
            "limit": spell.limit_in_words(locale),
            "from": locale.time(spell.first),
            "to": locale.clock(spell.last),
            "hourly peak": locale.speed(spell.period_peak),
            "hourly upper": "" if spell.period_upper is None else locale.speed(spell.period_upper),
            "hourly probability": f"{in_percent(spell.period_probability or 0)}%",
            "unsure": "stronger than the winds learned from" if spell.is_beyond_experience else "",
        }
        for spell in spells[:_MOST_WARNINGS]
    ]
    schema = dg.TableSchema([dg.TableColumn(name) for name in rows[0]])
    table = dg.MetadataValue.table([dg.TableRecord(row) for row in rows], schema)
    if not_listed := len(spells) - len(rows):
        return {"warnings": table, "warnings_not_listed": not_listed}
    return {"warnings": table}


def _picture(chain: Chain, target: Target, key: datetime) -> dg.MetadataValue:
    forecast = chain.store[names.CORRECTED].read_columns(key, set(map(target.column, DRAWN)))
    labels = chain.store[target.table(names.LABELS)]
    unobserved = forecast[:0].append_column("observed", pa.array([], pa.float64()))
    observed = labels.read(key) if key in labels.records else unobserved
    svg = issue_picture(forecast, observed, target)
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return dg.MetadataValue.md(f"![Raw, corrected and observed wind]({source})")
