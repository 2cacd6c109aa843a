"""The list of checks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from windfix_core.base import names
from windfix_core.base.errors import WindfixError
from windfix_core.base.settings.model import Settings
from windfix_core.products.health import disk, downloads, farms, feeds, forecasts, inputs, sensors
from windfix_core.products.health.state import Finding, Health
from windfix_core.targets import targets_of
from windfix_core.targets.target import Target


@dataclass(frozen=True)
class Check:
    asset: str
    name: str
    description: str
    find: Callable[[Health], Finding]
    critical: bool = False
    target: str = "speed"

    @property
    def kind(self) -> str:
        """Its name without its target's."""
        return self.name.removeprefix(f"{self.target}_")

    def level(self, finding: Finding) -> str:
        """Return "ok", "warning" or "critical" for what the check has found."""
        if finding.passed:
            return "ok"
        return "critical" if self.critical and not finding.is_mild else "warning"


def _check(
    asset: str, find: Callable[[Health], Finding], description: str, *, critical: bool = False
) -> Check:
    return Check(asset, find.__name__, description, find, critical)


def checks_for(settings: Settings) -> list[Check]:
    """Return all the checks of a project."""
    plausible = "No recent issue is flat, rescaled or a copy."
    on_time = "The last issue past its deadline is corrected."
    fetched = _check(names.RAW, downloads.downloads_work, "Each service and server answers.")
    return [
        _check(names.RAW, feeds.settings_load, "windfix.toml can be used.", critical=True),
        *([fetched] if settings.has_downloads else []),
        _check(names.RAW, feeds.files_readable, "No input file is skipped, and no row left out."),
        _check(names.RAW, feeds.issues_complete, "No recent issue is missing, unusable or incomplete."),
        _check(names.RAW, feeds.issues_on_cycle, "No recent issue is at a time that has no partition."),
        _check(names.RAW, inputs.inputs_present, "No secondary source, gust or predictor has stopped."),
        _check(names.RAW, disk.disk_has_room, "The store's disk is not about to fill."),
        _check(names.DOUBTS, feeds.issues_plausible, plausible, critical=True),
        _check(names.CORRECTED, forecasts.issue_on_time, on_time, critical=True),
        *(_for_target(check, target) for target in targets_of(settings) for check in _of_a_target(target)),
        *(_of_submissions() if settings.submissions else []),
    ]


def _of_submissions() -> list[Check]:
    on_time = "The newest submissions have gone out on time."
    from_forecast = "Their scored points come from a current issue."
    return [
        _check(names.CORRECTED, farms.submissions_on_time, on_time, critical=True),
        _check(names.CORRECTED, farms.submissions_from_forecast, from_forecast),
    ]


def _of_a_target(target: Target) -> list[Check]:
    """Return the checks that each target has, under the mean wind's names."""
    models = map(names.asset_of, [*target.settings.correctors.enabled, "anomaly"])
    accepted = "The newest training neither failed nor gave a plainly worse model."
    matched = "Observed stations have forecasts, and few are raw."
    capacity = _check(names.OBSERVATIONS, sensors.capacity_fits, "They fit the capacities.", critical=True)
    outages = _check(names.OBSERVATIONS, farms.availability_holds, "They fit the declared outages.")
    learned = "The newest forecast has no storm that is stronger than those learned from."
    experience = _check(names.CORRECTED, forecasts.within_experience, learned)
    features = _check(names.INPUTS, inputs.features_computed, "No function of your own has failed.")
    return [
        _check(
            names.OBSERVATIONS, sensors.observations_fresh, "Each observed station has recent good values."
        ),
        _check(names.OBSERVATIONS, sensors.observations_not_stuck, "No sensor keeps repeating one value."),
        _check(names.OBSERVATIONS, sensors.observations_agree, "They fit the forecasts' clock and unit."),
        *([] if target.is_wind else [capacity]),
        *([outages] if target.availability and target.project_settings.availability else []),
        _check(names.DOUBTS, sensors.sensors_plausible, "Each sensor reads about what is expected of it."),
        *([features] if target.settings.features else []),
        *(
            Check(name, "model_accepted", accepted, partial(forecasts.model_accepted, asset=name))
            for name in models
        ),
        _check(names.CORRECTED, forecasts.stations_matched, matched, critical=True),
        _check(names.CORRECTED, forecasts.no_fallback, "The newest forecast uses no fallback."),
        *([experience] if target.is_wind else []),
        _check(
            names.VERIFICATION,
            forecasts.better_than_raw,
            "Lately, corrected is no worse than raw.",
            critical=True,
        ),
    ]


def _for_target(check: Check, target: Target) -> Check:
    if not target.is_derived:
        return check

    def find(health: Health) -> Finding:
        finding = health.of(target.name).finding(check.find)
        return replace(finding, text=target.about(finding.text))

    asset = target.table(check.asset)
    name = f"{target.name}_{check.name}"
    return replace(check, asset=asset, name=name, find=find, target=target.name)


def checks_to_alert(settings: Settings) -> list[Check]:
    """Return the checks that `alerts.on_checks` chooses."""
    chosen = settings.alerts.on_checks
    return [check for check in checks_for(settings) if chosen == "all" or check.name in chosen]


def require_known_checks(settings: Settings) -> None:
    """Raise an error if `alerts.on_checks` has a name that no check has."""
    chosen = settings.alerts.on_checks
    known = dict.fromkeys(check.name for check in checks_for(settings))
    if chosen != "all" and (unknown := [name for name in chosen if name not in known]):
        raise WindfixError(
            f'alerts.on_checks: there is no check "{unknown[0]}". Choose from {", ".join(known)}.'
        )
