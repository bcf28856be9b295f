"""Runs gr_phasor as a user would."""

import contextlib
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from unittest import mock

GR_PHASOR = [sys.executable, "-m", "gnuradio.phasor"]
TIMEOUT_S = 300


def gr_phasor(*args, status=0, process=False, **options):
    """Runs a command, checks its exit status, and returns what ``subprocess.run`` would.

    The command runs in this process, which spares it the start of a new Python. It gets a process
    of its own with ``process=True``, for a test of start-up, signals or pipes. So it does with
    ``env``, which libraries read once, and from a thread, which cannot set signal handlers.
    """
    words = [str(arg) for arg in args]
    if process or "env" in options or threading.current_thread() is not threading.main_thread():
        done = subprocess.run(
            [*GR_PHASOR, *words], capture_output=True, text=True, timeout=TIMEOUT_S, **options
        )
    else:
        done = _run_here(words, **options)
    assert done.returncode == status, done.stderr
    return done


def in_process(*args):
    """Runs a command with nothing captured. Bad input raises."""
    from gnuradio.phasor.cli.main import gr_phasor as group

    group.main([str(arg) for arg in args], standalone_mode=False)


def refusal(*args, **options):
    """The one line with which a command turns bad input down."""
    done = gr_phasor(*args, status=2, **options)
    assert done.stdout == ""
    line, *more = done.stderr.splitlines()
    assert not more, done.stderr
    return line


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _run_here(words, *, cwd=".", input="", stdin=None, encoding="utf-8"):
    from gnuradio.phasor.cli.main import main

    with contextlib.ExitStack() as files:
        given, out, err = (
            files.enter_context(tempfile.TemporaryFile("w+", encoding=encoding)) for _ in range(3)
        )
        given.write(input)
        given.seek(0)
        with (
            _redirected("stdin", 0, stdin or given),
            _redirected("stdout", 1, out),
            _redirected("stderr", 2, err),
            _fresh_logging(),
            _fresh_warnings(),
            _signals_restored(),
            contextlib.chdir(cwd),
            mock.patch.object(sys, "argv", ["gr_phasor", *words]),
        ):
            try:
                main()
            except SystemExit as ending:
                status = ending.code or 0
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(words, status, out.read(), err.read())


@contextlib.contextmanager
def _redirected(name, descriptor, file):
    """Redirects the descriptor too, for C++ and child processes."""
    saved = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    mode = "r" if name == "stdin" else "w"
    lines = {"buffering": 1, "errors": "backslashreplace"} if name == "stderr" else {}
    try:
        with (
            open(descriptor, mode, encoding="utf-8", closefd=False, **lines) as stream,
            mock.patch.object(sys, name, stream),
        ):
            yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


@contextlib.contextmanager
def _fresh_logging():
    """Hides pytest's handlers from the command, and takes the command's own away afterwards."""
    ours = logging.getLogger("gnuradio.phasor")
    level = ours.level
    try:
        with (
            mock.patch.object(ours, "handlers", []),
            mock.patch.object(logging.root, "handlers", []),
        ):
            yield
    finally:
        ours.setLevel(level)


@contextlib.contextmanager
def _fresh_warnings():
    """Prints warnings on stderr under Python's default filters, where pytest would collect them."""

    def show(message, category, filename, lineno, file=None, line=None):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))

    with warnings.catch_warnings():
        warnings.simplefilter("default")
        for hidden in DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning:
            warnings.simplefilter("ignore", hidden)
        warnings.showwarning = show
        yield


@contextlib.contextmanager
def _signals_restored():
    """Also ends a command that hangs."""

    def give_up(*_):
        raise subprocess.TimeoutExpired("gr_phasor", TIMEOUT_S)

    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM
    before = {number: signal.getsignal(number) for number in numbers}
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(TIMEOUT_S)
    try:
        yield
    finally:
        signal.alarm(0)
        for number, handler in before.items():
            signal.signal(number, handler)
