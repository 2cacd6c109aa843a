"""Python runs this in each process that a test starts, since this folder is on PYTHONPATH."""

from loopback_guard import install

install()
