"""A small network in groups, and limits so low that its work is spread."""

from unittest import mock

from helpers import Site, tables

from windfix_core.chain import pieces

# By their ids, the two groups' stations take turns.
GROUPS = {"north": ["SIM-5", "SIM-buoy", "SIM-farm"], "south": ["SIM-6", "SIM-cape", "SIM-harbour"]}


def network_tables(days=8):
    return tables(days, stations=6, leads=range(0, 37, 2))


def grouped(folder, *data, settings=None):
    return Site.create(folder, *(data or network_tables()), settings={"groups": GROUPS} | (settings or {}))


def as_if_large():
    return mock.patch.multiple(pieces, LEAST_IN_ISSUE=0, LEAST_WORK=5000, LEAST_IN_PIECE=1000)
