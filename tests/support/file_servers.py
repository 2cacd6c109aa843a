"""Real HTTP, FTP, SFTP and S3 servers on loopback. Each serves a folder, and wants a password."""

import asyncio
import base64
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

PASSWORD = "s3cret@/:of the test"
LOGIN = "wind:${SERVER_PASSWORD}@127.0.0.1"


def _server(url):
    """`upload` makes the server's files those of the folder, where that takes a step."""
    return SimpleNamespace(url=url, upload=lambda: None)


@contextmanager
def http(folder):
    class Handler(SimpleHTTPRequestHandler):
        def send_head(self):
            if (
                self.headers["Authorization"]
                == "Basic " + base64.b64encode(f"wind:{PASSWORD}".encode()).decode()
            ):
                return super().send_head()
            return self.send_error(401)

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield _server(f"http://{LOGIN}:{server.server_port}")
        server.shutdown()


@contextmanager
def ftp(folder):
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()
        auth_failed_timeout = 0.001

    Handler.authorizer.add_user("wind", PASSWORD, str(folder))
    server = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop())
    has_ended = threading.Event()

    def serve():
        while not has_ended.is_set():
            server.ioloop.loop(timeout=0.02, blocking=False)

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    yield _server(f"ftp://{LOGIN}:{server.address[1]}")
    has_ended.set()
    thread.join()
    server.close_all()


@contextmanager
def sftp(folder, port=0):
    import asyncssh

    class Login(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return (username, password) == ("wind", PASSWORD)

    async def start():
        key = asyncssh.generate_private_key("ssh-ed25519")
        files = partial(asyncssh.SFTPServer, chroot=bytes(folder))
        return await asyncssh.create_server(
            Login, "127.0.0.1", port, server_host_keys=[key], sftp_factory=files
        )

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    yield _server(f"sftp://{LOGIN}:{server.get_port()}")
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    server.close()
    for task in asyncio.all_tasks(loop):
        task.cancel()
    loop.run_until_complete(asyncio.sleep(0.01))


@contextmanager
def s3(folder):
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    environment = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    environment |= {"AWS_ACCESS_KEY_ID": "wind", "AWS_SECRET_ACCESS_KEY": PASSWORD}
    environment |= {"AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        client = boto3.session.Session().client("s3")
        client.create_bucket(Bucket="office")
        uploaded = {}

        def upload():
            for file in folder.rglob("*.*"):
                if uploaded.get(file) != (content := file.read_bytes()):
                    client.put_object(Bucket="office", Key=file.relative_to(folder).as_posix(), Body=content)
                    uploaded[file] = content

        yield SimpleNamespace(url="s3://office", upload=upload)
    server.stop()
