"""Real PostgreSQL, Redis and an S3 server, on loopback and with passwords."""

import glob
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import boto3
import psutil
from servers import eventually

SECRET = "s3cret-of-the-test"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def kill(process):
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


@contextmanager
def started(words, log, **options):
    with Path(log).open("a") as output:
        process = psutil.Popen(list(map(str, words)), stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        kill(process)


@contextmanager
def _postgres(port, log):
    programs = Path(max(glob.glob("/usr/lib/postgresql/*/bin")))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(SECRET)
        options = {"cwd": folder}
        if os.getuid() == 0:  # It refuses to run as root.
            options["user"] = "postgres"
            for path in (folder, f"{folder}/password"):
                shutil.chown(path, "postgres")
        setup = [
            "-D",
            "data",
            "-U",
            "windfix",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-sync",
            "-E",
            "UTF8",
        ]
        subprocess.run([programs / "initdb", *setup], check=True, capture_output=True, **options)
        with started(
            [programs / "postgres", "-D", "data", "-F", "-h", "127.0.0.1", "-p", port, "-k", ""],
            log,
            **options,
        ) as server:
            ready = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
            eventually(lambda: subprocess.run(ready).returncode == 0)
            try:
                yield
            finally:
                server.send_signal(3)  # So that it frees its shared memory.
                server.wait(60)


@contextmanager
def services(folder):
    """Yields the environment that leads to them."""
    postgres = free_port()
    redis = free_port()
    s3 = free_port()
    redis_words = [
        "redis-server",
        "--bind",
        "127.0.0.1",
        "--port",
        redis,
        "--requirepass",
        SECRET,
        "--save",
        "",
    ]
    with ExitStack() as stack:
        stack.enter_context(_postgres(postgres, folder / "postgres.txt"))
        stack.enter_context(started(redis_words, folder / "redis.txt", cwd=folder))
        stack.enter_context(
            started([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", s3], folder / "s3.txt")
        )
        eventually(lambda: _is_open(redis) and _is_open(s3))
        endpoint = f"http://127.0.0.1:{s3}"
        keys = {"aws_access_key_id": "windfix", "aws_secret_access_key": SECRET}
        boto3.client("s3", "us-east-1", endpoint_url=endpoint, **keys).create_bucket(Bucket="wind")
        yield {
            "WINDFIX_POSTGRES_URL": f"postgresql+psycopg2://windfix:{SECRET}@127.0.0.1:{postgres}/postgres",
            "WINDFIX_REDIS_URL": f"redis://:{SECRET}@127.0.0.1:{redis}/0",
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
            **{name.upper(): value for name, value in keys.items()},
        }
