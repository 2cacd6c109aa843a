"""`windfix ping`."""

from pathlib import Path

from windfix_core.base.errors import WindfixError
from windfix_pipeline.cli.options import Folder, open_project


def ping(folder: Folder = Path()) -> None:
    """Send a test message to each of the project's webhooks."""
    from windfix_core.base.locale import Locale
    from windfix_pipeline.runs.webhook import send

    project = open_project(folder)
    if not project.settings.alerts.webhook:
        raise WindfixError("There is no webhook. Set webhook under [alerts] in windfix.toml.")
    text = Locale.of(project.settings).say("This is a test message. The webhook works.")
    refusals = []
    for webhook in project.settings.alerts.webhooks():
        if cause := send(project, webhook, "test", text).refusal:
            refusals.append(f"{webhook.label} did not take the message ({cause}).")
        else:
            print(f"{webhook.label} took the message.")
    if refusals:
        raise WindfixError(f"{' '.join(refusals)} Check [alerts] in windfix.toml.")
    if not project.settings.alerts.warnings:
        print("It gets no wind warnings until you set warnings = true under [alerts].")
