"""The check of the services and servers that the input is fetched from."""

from windfix_core.base.messages import Text, listed, sentences
from windfix_core.ingest.downloads.catalogue import awaiting_first_fetch, sources_of
from windfix_core.products.health.state import Finding, Health, fault


def downloads_work(health: Health) -> Finding:
    """Find the services and servers whose last fetch has failed."""
    sources = sources_of(health.project_settings, health.store.base)
    # Two sources may have one title, and the one that works must not hide the other.
    statuses = [(source.title, source.ledger.status()) for source in sources]
    failures = {
        title: Text("{service} fails since {time}: {cause}.", service=title, time=since, cause=status.cause)
        for title, status in statuses
        if (since := status.failing_since)
    }
    if failures:
        advice = Text("Each fetch tries again. `windfix fetch --check` tests the connection.")
        return fault(sentences(*failures.values()), advice, list(failures))
    waiting = awaiting_first_fetch(health.project_settings, health.store.base)
    if waiting and not health.calendar.arrived:
        text = Text("The first fetch from {services} has not ended yet.", services=listed(waiting))
        return fault(text, Text("`windfix ui` starts it within a minute, and `windfix run` at once."))
    return Finding(True, "No service or server has failed in the last fetch.")
