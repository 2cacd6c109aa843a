"""The folder of a project's Dagster instance, and the settings that windfix writes there."""

import glob
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from windfix_core.base.errors import WindfixError
from windfix_core.engine.store.files import write_atomically
from windfix_core.ingest.downloads.catalogue import by_service, sources_of
from windfix_core.project import Project
from windfix_pipeline.instance.names import ATTRIBUTE, COMPARE_TAG, LOCATION, MODULE, TRIGGER_TAG
from windfix_pipeline.instance.services import POSTGRES, require_services

if TYPE_CHECKING:
    from dagster import DagsterInstance


def open_instance(project: Project) -> "DagsterInstance":
    """Write the instance's settings, and return the instance."""
    import dagster as dg  # That takes seconds.
    import sqlalchemy

    address = f"sqlite:///{project.folder}"
    if not project.settings.cluster.enabled and sqlalchemy.make_url(address).database != str(project.folder):
        raise WindfixError(
            f'Dagster cannot keep its history in {project.folder}, as it misreads "?" and "%" in a path.\n'
            "Rename the folder."
        )
    home = prepare_home(project)
    # Dagster takes this path for a glob. If that found nothing, it would use its defaults, with telemetry.
    return dg.DagsterInstance.from_config(str(home), glob.escape(str(home / "dagster.yaml")))


def prepare_home(project: Project) -> Path:
    """Write the instance's settings, and return its folder."""
    # Importing Dagster takes seconds.
    from windfix_pipeline.instance.private_api.instance import NO_COMPUTE_LOGS

    home = project.dagster_home
    # Each kind of run keeps its order, and none waits in the queue for another kind.
    lanes = [{"key": tag, "limit": 1} for tag in (TRIGGER_TAG, "dagster/backfill", COMPARE_TAG)]
    # Each service has one fetch at a time, which must never take the place of a forecast's run.
    fetches = len(by_service(sources_of(project.settings, project.folder)))
    kept_ticks = {"purge_after_days": {"skipped": 2, "failure": 30, "success": 30}}
    instance = {
        "telemetry": {"enabled": False},
        "instance_class": {"module": "windfix_pipeline.dagster_internals", "class": "ResumingInstance"},
        # The UI has every event. The terminal would get them too, and a long traceback for a cancelled run.
        "python_logs": {"python_log_level": "CRITICAL"},
        "nux": {"enabled": False},
        "concurrency": {
            "runs": {"max_concurrent_runs": len(lanes) + fetches, "tag_concurrency_limits": lanes}
        },
        "run_queue": {"dequeue_interval_seconds": 1},
        # A run that never starts would hold up its lane for good.
        "run_monitoring": {"enabled": True, "start_timeout_seconds": 600},
        # Or a long intake would hold up the sensors that alert.
        "sensors": {"use_threads": True, "num_workers": 4},
        "retention": {"sensor": kept_ticks, "schedule": kept_ticks},
        "event_log_storage": {
            "module": "windfix_pipeline.dagster_internals",
            "class": "QuickEventLog",
            "config": {"base_dir": str(home / "history" / "runs")},
        },
        # Capturing the output would swallow the progress bar. Each run's event log remains.
        "compute_logs": NO_COMPUTE_LOGS,
    }
    if project.settings.cluster.enabled:
        require_services()
        del instance["event_log_storage"]
        instance["storage"] = {"postgres": {"postgres_url": {"env": POSTGRES}}}
    target = {"module_name": MODULE, "attribute": ATTRIBUTE, "location_name": LOCATION}
    _write(home / "dagster.yaml", instance)
    _write(home / "workspace.yaml", {"load_from": [{"python_module": target}]})
    return home


def _write(path: Path, value: Any) -> None:
    content = ("# windfix writes this file; edits do not last.\n" + yaml.safe_dump(value)).encode()
    if not path.exists() or path.read_bytes() != content:
        write_atomically(path, content)
