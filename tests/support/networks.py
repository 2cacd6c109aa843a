"""A small network in groups, and limits so low that its work is spread."""

import subprocess
import sys
from unittest import mock

import psutil
from helpers import Site, tables

from windfix_core.engine import pieces
from windfix_pipeline.cli.main import main

# By their ids, the two groups' stations take turns.
GROUPS = {"north": ["SIM-5", "SIM-buoy", "SIM-farm"], "south": ["SIM-6", "SIM-cape", "SIM-harbour"]}


def network_tables(days=8):
    return tables(days, stations=6, leads=range(0, 37, 2))


def grouped(folder, *data, settings=None):
    return Site.create(folder, *(data or network_tables()), settings={"groups": GROUPS} | (settings or {}))


def as_if_large():
    return mock.patch.multiple(pieces, LEAST_IN_PARTITION=0, LEAST_WORK=5000, LEAST_IN_PIECE=2500)


def start_as_if_large(site):
    """`windfix run`, in a process of its own."""
    return psutil.Popen([sys.executable, __file__, "run", site.folder], stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    with as_if_large():
        main()
