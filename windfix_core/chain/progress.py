"""Telling the user how a build goes, and what has failed in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from windfix_core.base import names
from windfix_core.base.messages import counted, listed
from windfix_core.base.progress import progress_bar
from windfix_core.chain.building import Chain
from windfix_core.engine.stage import FAILURE
from windfix_core.engine.table import Keys
from windfix_core.targets import targets_of


@contextmanager
def showing_progress(chain: Chain, due: Keys) -> Iterator[None]:
    """Show a progress bar while the chain computes these partitions."""
    waiting = {(name, key) for name, keys in due.items() for key in keys}
    with progress_bar(len(waiting), "partitions") as bar:

        def advance(name: str, key: datetime) -> None:
            bar.set_description(f"{key:%Y-%m-%d} {name:<19}", refresh=False)
            bar.update((name, key) in waiting)
            waiting.discard((name, key))

        chain.on_computed = advance
        yield
        bar.update(len(waiting))


def failures_in(chain: Chain) -> list[str]:
    """Return a remark on each asset that has just failed, and on each model that was not accepted."""
    remarks = []
    for name in chain.assets:
        facts = [chain.store[name].records[key].facts for key in chain.computed[name]]
        if causes := [fact[FAILURE] for fact in facts if FAILURE in fact]:
            cause = listed(sorted(set(causes)), 1)
            remarks.append(
                f"{name} failed for {counted(len(causes), 'issue')}, which went on without it: {cause}"
            )
    targets = targets_of(chain.settings)
    for target, member in ((each, name) for each in targets for name in each.settings.correctors.enabled):
        choices = target.table(names.choices_of(member))
        notes = map(chain.store[choices].notes, sorted(chain.computed[choices]))
        remarks += [f"{target.table(member)}: {note['retraining']}" for note in notes if note]
    return remarks
