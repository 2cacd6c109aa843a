"""DWD's MOSMIX forecasts, in KML."""

from pathlib import Path

import numpy as np
import pandas as pd
from defusedxml.ElementTree import iterparse

from windfix_core.ingest.readers.documents.parsing import explaining_xml
from windfix_core.ingest.readers.opening import MAX_UNPACKED, check_size
from windfix_core.ingest.readers.reading import Reading
from windfix_core.ingest.readers.table.sheet import Sheet


def mosmix_sheet(reading: Reading, file: Path) -> Sheet:
    """Return a MOSMIX file's forecasts as a table."""
    check_size(reading, file.stat().st_size, MAX_UNPACKED)
    names = {"FF": "speed (m/s)", "DD": "direction"} | {name: name for name in reading.predictors}
    if "gust" in reading.wanted.targets:
        names["FX1"] = "gust (m/s)"
    issue = None
    steps = list[str]()
    stations = list[str]()
    values: dict[str, list[np.ndarray]] = {name: [] for name in names}
    with explaining_xml(reading):
        for _, element in iterparse(file, forbid_dtd=True):
            tag = element.tag.rpartition("}")[2]
            if tag == "IssueTime":
                issue = element.text.strip()
            elif tag == "TimeStep":
                steps.append(element.text.strip())
            elif tag == "Placemark":
                stations.append(element.findtext("{*}name", "").strip())
                texts = {
                    next(iter(each.attrib.values())): each.findtext("{*}value", "")
                    for each in element.iterfind(".//{*}Forecast")
                }
                for name in names:
                    cells = texts[name].split() if name in texts else ["-"] * len(steps)
                    if len(cells) != len(steps):
                        cause = (
                            f"station {stations[-1]} has {len(cells)} values of {name} for {len(steps)} times"
                        )
                        raise reading.error(cause, "Fetch the file again.")
                    values[name].append(np.array(["nan" if cell == "-" else cell for cell in cells], float))
                element.clear()
    if not (issue and steps and stations):
        raise reading.error("it is KML, but no MOSMIX forecast", "Save the table as CSV.")
    table = {
        "station": np.repeat(stations, len(steps)),
        "issue_time": issue,
        "valid_time": steps * len(stations),
    }
    return Sheet.of(
        pd.DataFrame(table | {names[name]: np.concatenate(each) for name, each in values.items()})
    )
