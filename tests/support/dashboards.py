"""Debian's mosquitto and influxd on loopback, which a test can stop and start again."""

import json
import os
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlencode
from urllib.request import HTTPSHandler, ProxyHandler, build_opener

import pytest

from .commands import free_port
from .network import PATIENCE_S, strict_json, until

USER, PASSWORD = "pmu", "s3cret-word"


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


def certificate(folder):
    """The files of a self-signed certificate for 127.0.0.1, and of its key."""
    files = folder / "server.pem", folder / "server.key"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    rest = "-addext", "subjectAltName=IP:127.0.0.1", "-out", files[0], "-keyout", files[1]
    subprocess.run([program("openssl"), *request.split(), *rest], check=True, capture_output=True)
    return files


class Server:
    def __init__(self, arguments, port):
        self.port, self._arguments = port, arguments
        self.start()

    def start(self):
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(self._arguments, stdout=quiet, stderr=quiet)
        until(self._listens)

    def _listens(self):
        assert self.process.poll() is None, f"{self._arguments[0]} has ended"
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def stop(self):
        self.process.terminate()
        self.process.wait(PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class Mosquitto(Server):
    """It keeps our messages through a restart. A ``guarded`` one wants TLS and a login."""

    def __init__(self, folder, guarded=False, settings=()):
        port = free_port()
        self.url = f"mqtt{'s' * guarded}://127.0.0.1:{port}"
        lines = [
            "user root",
            f"listener {port} 127.0.0.1",
            f"allow_anonymous {not guarded}".lower(),
        ]
        lines += ["persistence true", f"persistence_location {folder}/", "max_queued_messages 0"]
        lines += settings
        self._login = []
        if guarded:
            self.ca_file, key = certificate(folder)
            passwords = folder / "passwords"
            subprocess.run(
                [program("mosquitto_passwd"), "-c", "-b", passwords, USER, PASSWORD], check=True
            )
            lines += [f"certfile {self.ca_file}", f"keyfile {key}", f"password_file {passwords}"]
            self._login = ["--cafile", self.ca_file, "-u", USER, "-P", PASSWORD]
        (folder / "mosquitto.conf").write_text("\n".join([*lines, ""]))
        super().__init__([program("mosquitto"), "-c", folder / "mosquitto.conf"], port)
        subprocess.run([*self._subscriber(), "-E"], check=True, timeout=PATIENCE_S)

    def _subscriber(self):
        words = f"-h 127.0.0.1 -p {self.port} -t phasor/+ -q 1 -c -i test -F %t\t%p".split(" ")
        return [program("mosquitto_sub"), *words, *self._login]

    def received(self, last_seq):
        """The topics and messages that the broker has kept for us, up to that number."""
        found = []
        arguments = [*self._subscriber(), "-W", str(PATIENCE_S)]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                topic, body = line.split("\t")
                found.append((topic, strict_json(body)))
                if found[-1][1]["seq"] == last_seq:
                    break
            process.kill()
        return found


class Influxd(Server):
    """It has the database ``grid``. A ``guarded`` one wants TLS and a login."""

    def __init__(self, folder, guarded=False):
        port = free_port()
        self.base = f"http{'s' * guarded}://127.0.0.1:{port}"
        self.url = f"{self.base}/write?db=grid"
        lines = ["reporting-enabled = false", f'bind-address = "127.0.0.1:{free_port()}"']
        lines += ["[monitor]", "store-enabled = false", "[meta]", f'dir = "{folder}/meta"']
        lines += ["[data]", f'dir = "{folder}/data"', f'wal-dir = "{folder}/wal"']
        lines += ["[http]", f'bind-address = "127.0.0.1:{port}"']
        self._login, handlers = {}, [ProxyHandler({})]
        if guarded:
            self.ca_file, key = certificate(folder)
            lines += ["auth-enabled = true", "https-enabled = true"]
            lines += [f'https-certificate = "{self.ca_file}"', f'https-private-key = "{key}"']
            handlers.append(HTTPSHandler(context=ssl.create_default_context(cafile=self.ca_file)))
        self._opener = build_opener(*handlers)
        (folder / "influxdb.conf").write_text("\n".join([*lines, ""]))
        super().__init__([program("influxd"), "-config", folder / "influxdb.conf"], port)
        if guarded:
            self.query(f"CREATE USER {USER} WITH PASSWORD '{PASSWORD}' WITH ALL PRIVILEGES")
            self._login = {"u": USER, "p": PASSWORD}
        self.query("CREATE DATABASE grid")

    def query(self, text):
        """The rows of the answer, as dictionaries with the time in microseconds."""
        form = urlencode({"db": "grid", "epoch": "u", "q": text}).encode()
        with self._opener.open(f"{self.base}/query?{urlencode(self._login)}", form) as answer:
            (result,) = json.load(answer)["results"]
        assert "error" not in result, result
        return [
            dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series["values"]
        ]

    @contextmanager
    def emptied(self):
        yield self
        self.query("DROP SERIES FROM /.*/")
