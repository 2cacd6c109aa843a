"""How a project is doing: what `windfix status` says. It only reads."""

from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

from windfix_core.base import names
from windfix_core.base.locale import Locale
from windfix_core.base.messages import counted, listed
from windfix_core.base.secrecy import without_secrets_in
from windfix_core.base.times import DAY, Span, parse_time, show_time, to_iso
from windfix_core.methods.quality.describing import in_words
from windfix_core.methods.quality.doubts import ISSUES, Doubt
from windfix_core.products.health.outcomes import SEVERITIES, outcomes_of
from windfix_core.products.health.state import Health
from windfix_core.products.warnings.spells import coming
from windfix_core.project import Project
from windfix_core.targets.target import Target
from windfix_pipeline.instance.last_settings import current_health
from windfix_pipeline.runs.alerts import Alerts

_MOST_WARNINGS = 20


def status_of(project: Project) -> dict[str, Any]:
    """Return what `windfix status --json` prints."""
    health = current_health(project)
    chain = health.chain
    calendar = chain.calendar
    issued = chain.store[names.CORRECTED].records
    on_file = set(calendar.issues).union(*calendar.unplanned().values())
    others = [each for each in health.of_each_target() if each is not health]
    checks: list[dict[str, Any]] = [
        {"name": each.name, "asset": each.asset, "status": each.level, "message": each.finding.message}
        for each in outcomes_of(health, Alerts(project).last_failure())
    ]
    return {
        "status": max((check["status"] for check in checks), key=SEVERITIES.index),
        "simulated": project.settings.simulated,
        "newest_issue": _text(max(calendar.arrived, default=None)),
        "newest_forecast": _text(max(issued, default=None)),
        "newest_update": _text(health.warnings.update_time),
        "missing": [*map(_text, calendar.missing(Span()))],
        "unusable": [*map(_text, sorted(calendar.unusable))],
        "incomplete": [*map(_text, sorted(calendar.incomplete.keys() - calendar.waiting))],
        "waiting": [*map(_text, sorted(calendar.waiting))],
        "not_corrected": [*map(_text, calendar.without_forecast(on_file))],
        "doubts": [_doubt(doubt, health.target) for doubt in health.doubts]
        + [_doubt(doubt, each.target) for each in others for doubt in each.doubts if doubt.subject != ISSUES],
        "passed_over": without_secrets_in(health.manifest.doubts()),
        "warnings": shown_warnings(health),
        "redo_may_change": len(chain.outdated(Span())),
        "models": {
            each.target.table(name): _model(each, name)
            for each in health.of_each_target()
            for name in [*each.settings.correctors.enabled, "anomaly"]
        },
        **{each.target.table("skill"): _skill(each) for each in [health, *others]},
        "checks": checks,
    }


def describe(status: dict[str, Any]) -> str:
    """Return a status as text for a terminal."""

    def times(name: str) -> str:
        shown = [show_time(parse_time(text)) for text in reversed(status[name])]
        return f"{len(shown)}: {listed(shown, 3)}" if shown else ""

    def time(name: str) -> str:
        return show_time(parse_time(status[name])) if status[name] else "none"

    ages = {name: f"{model['age_days']:g} d" if model else "none" for name, model in status["models"].items()}
    redo = status["redo_may_change"]
    facts = {
        "Status": status["status"].upper(),
        "Newest issue": time("newest_issue"),
        "Newest forecast": time("newest_forecast"),
        "Newest update": status["newest_update"] and time("newest_update"),
        "Never came": times("missing"),
        "Came, but unusable": times("unusable"),
        "Incomplete": times("incomplete"),
        "Still arriving": times("waiting"),
        "Not corrected": times("not_corrected"),
        "Left out": listed((doubt["text"] for doubt in status["doubts"][::-1]), 3),
        "Passed over": listed(status["passed_over"], 2),
        "Late data": redo and f"`windfix run --redo` may change {counted(redo, 'issued forecast')}",
        "Model ages": ", ".join(f"{name} {age}" for name, age in ages.items()),
    }
    lines = [f"{name:<20}{fact}" for name, fact in facts.items() if fact] + [""]
    lines += _warning_lines(status["warnings"])
    width = 2 + max(len(check["name"]) for check in status["checks"])
    for check in status["checks"]:
        is_of_model = check["name"].endswith("model_accepted")
        if check["status"] != "ok" or not is_of_model:  # The ages say that.
            mark = "ok" if check["status"] == "ok" else check["status"].upper()
            about = f"{check['asset']}: " if is_of_model else ""
            lines.append(f"{mark:<10}{check['name']:<{width}}{about}{check['message']}")
    return "\n".join(lines)


def shown_warnings(health: Health) -> list[dict[str, Any]]:
    """Return the coming warnings. If the whole forecast lies in the past, as in an archive, all it had."""
    spells = health.warnings.spells
    now = health.calendar.now
    locale = replace(Locale.of(health.project_settings), language="en")
    if health.forecast is not None and health.forecast.valid_time.max() >= now:
        spells = coming(spells, now)
    return [
        spell.as_json() | {"is_over": spell.last < now, "text": spell.in_words(locale, with_zone=True)}
        for spell in spells
    ]


def _warning_lines(warnings: list[dict[str, Any]]) -> list[str]:
    lines = [f"{'was wind' if each['is_over'] else 'WIND':<10}{each['text']}" for each in warnings]
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"{'':<10}and {len(lines) - _MOST_WARNINGS} more: see the board, or --json"]
    return [*lines, ""] if lines else []


def _skill(health: Health) -> dict[str, Any] | None:
    skill = health.recent_skill
    in_scores = health.target.in_scores
    if skill is None:
        return None
    return asdict(skill) | {"rmse": in_scores(skill.rmse), "rmse_raw": in_scores(skill.rmse_raw)}


def _model(health: Health, corrector: str) -> dict[str, Any] | None:
    """Return the model of the newest forecast, and its age at that issue."""
    stored = health.table(names.asset_of(corrector))
    notes = stored.newest_notes()
    if "model" not in notes:
        return None
    age = notes["model_age_days"]
    return {"trained_for": _text(max(stored.records) - age * DAY), "age_days": round(age, 2)}


def _doubt(doubt: Doubt, target: Target) -> dict[str, Any]:
    about = {name: getattr(doubt, name) or None for name in ("subject", "cause", "station", "source")}
    about["target"] = target.name
    return about | {
        "first": _text(doubt.first),
        "last": _text(doubt.last),
        "text": target.about(in_words(doubt)),
    }


def _text(time: datetime | None) -> str | None:
    return to_iso(time) if time else None
