"""How far back a project must keep its work, so that no new forecast misses any."""

from datetime import datetime, timedelta

from windfix_core.base import names
from windfix_core.base.settings.of_target import TargetSettings
from windfix_core.base.times import DAY, Span, keys_in
from windfix_core.chain.building import Chain
from windfix_core.chain.revisions import REVISIONS
from windfix_core.engine import retention
from windfix_core.engine.store.pruned import Pruned
from windfix_core.methods.features import inputs
from windfix_core.methods.quality import sensors

# Pruning every day would gain little.
_PERIOD = 7 * DAY


def prune(chain: Chain) -> Pruned | None:
    """Prune the store if that is due, and return the new limits. The caller holds the project's lock."""
    settings = chain.settings.retention
    if not settings.enabled or not (limits := _limits(chain)):
        return None
    oldest = retention.oldest_prunable(chain) or limits.work_from
    is_made_again = oldest < chain.store.pruned.work_from  # What a redo has made again goes at once.
    if not is_made_again and oldest > limits.work_from - _PERIOD:
        return None
    if settings.received or settings.forecasts:
        redo_from = limits.inputs_from if settings.received else limits.work_from
        limits = limits._replace(records_from=limits.work_from, redo_from=redo_from)
    pruned = retention.prune(chain, limits)
    if settings.forecasts:
        retention.remove_folders(chain.store.files, REVISIONS, before=pruned.work_from)
    return pruned


def _limits(chain: Chain) -> Pruned | None:
    """Count back from the oldest issue that is still to be corrected, so that a backfill loses nothing."""
    issues = keys_in(chain.calendar.issues, Span(chain.store.pruned.records_from))
    if not issues:
        return None
    issued = chain.store[names.CORRECTED].records
    newest = next((key for key in issues if key not in issued), issues[-1])
    keep = chain.settings.retention.keep
    of_targets = [_limits_for(each.settings, newest, keep) for each in chain.calendars.values()]
    limits = Pruned(*map(min, zip(*of_targets, strict=True)))
    still_read = retention.oldest_still_read(chain, limits.checked_from)
    return limits._replace(work_from=min(limits.work_from, still_read))


def _limits_for(settings: TargetSettings, newest: datetime, keep: timedelta | None) -> Pruned:
    delay = abs(settings.observation_delay)
    # The models in force may be those of the anchor before the last.
    learned_from = settings.training.window + 2 * settings.training.every + delay
    warmup = settings.warmup.length * settings.issues.step
    look_back = (
        max(sensors.SENSOR_LOOK_BACK, inputs.FEATURE_LOOK_BACK, settings.history.length, warmup)
        + delay
        + _PERIOD
    )
    checked_from = newest - max(learned_from, (keep or look_back) - look_back)
    return Pruned(checked_from - look_back, checked_from, inputs_from=checked_from + learned_from)
