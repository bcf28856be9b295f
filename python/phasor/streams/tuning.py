# SPDX-License-Identifier: GPL-3.0-or-later
"""Getters, setters and the ``cmd`` port, for every block whose settings can change."""

import logging
import sys
import threading
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt
from gnuradio.gr.gateway import gateway_block

from .. import _native

Values = dict[str, Any]
log = logging.getLogger(__name__)


class Tunable:
    """Mix this in first, list the settings, define ``_apply``, and call ``_tune`` in ``__init__``.

    Each setting ``x`` gets the getter ``x()``, and each changeable one the setter ``set_x(value)``.
    """

    changeable: tuple[str, ...] = ()
    fixed: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        for name in cls.fixed + cls.changeable:
            if not hasattr(cls, name):
                setattr(cls, name, _getter(name))
            if name in cls.changeable and not hasattr(cls, f"set_{name}"):
                setattr(cls, f"set_{name}", _setter(name))

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def _tune(self: Any, values: Values, state: Any = None) -> None:
        """``values`` are the settings in force, and ``state`` is as ``_apply`` returns it."""
        self._tuner = _Tuner(type(self), deepcopy(values), state)
        if isinstance(self, gateway_block):
            self.message_port_register_in(pmt.intern("cmd"))
            self.set_msg_handler(pmt.intern("cmd"), self._obey)
        elif self.changeable:
            _native.take_messages(self, "cmd", self._tuner.obey)

    def _obey(self, message: Any) -> None:
        self._tuner.obey(self, message)

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> Any:
        """Checks all the values, then hands them to ``block``, and returns what is to be kept.

        Any thread may call it. A flowgraph keeps only the C++ part of a C++ block alive, so
        ``block`` may lack its Python attributes.
        """
        raise NotImplementedError

    @classmethod
    def _merged(cls, values: Values, changes: Values) -> Values:
        """A method's options do not outlive it."""
        if changes.get("method", values.get("method")) != values.get("method"):
            values = values | {key: {} for key in ("options", "method_options") if key in values}
        return values | changes

    def _value(self, name: str) -> Any:
        return deepcopy(self._tuner.values[name])

    def configure(self, **changes: Any) -> None:
        """Changes several settings at once, as a dictionary on the port ``cmd`` does.

        Any thread may call it. A bad value raises ValueError, and the block goes on as it was.
        """
        self._tuner.change(self, changes)

    def _set(self, **changes: Any) -> None:
        """Serves every setter. Qt aborts the program if one raises in a widget's slot."""
        try:
            self.configure(**changes)
        except Exception as error:
            if not _in_a_qt_program():
                raise
            log.error("%s ignored a setting: %s", type(self).__name__, error)


class _Tuner:
    """It does not refer to its block, which owns it, so both can be freed."""

    def __init__(self, kind: type[Tunable], values: Values, state: Any) -> None:
        self._kind, self._lock = kind, threading.Lock()
        self.values, self.state = values, state

    def change(self, block: Any, changes: Values) -> None:
        kind = self._kind
        for name in changes.keys() - set(kind.changeable):
            raise ValueError(
                f"{kind.__name__} has no setting {name!r} that can change. "
                f"It has: {', '.join(kind.changeable) or 'none'}"
            )
        with self._lock:
            try:
                values = kind._merged(self.values, deepcopy(changes))
                if repr(values) != repr(self.values):
                    self.state = kind._apply(block, values, self.state)
            except TypeError as error:
                raise ValueError(f"{kind.__name__} cannot take {changes}: {error}") from error
            self.values = values

    def obey(self, block: Any, message: Any) -> None:
        try:
            self.change(block, _changes_in(message))
        except Exception as error:
            log.error("%s ignored a command: %s", self._kind.__name__, error)


def _changes_in(message: Any) -> Values:
    """From a dictionary, or from one pair of a name and a value, as the Qt widgets send."""
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        message = pmt.dict_add(pmt.make_dict(), pmt.car(message), pmt.cdr(message))
    changes = pmt.to_python(message) if pmt.is_dict(message) else message
    if changes is not None and not isinstance(changes, Mapping):
        raise ValueError("it must be a dictionary of settings, or a pair of a name and a value")
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in (changes or {}).items()
    }


def _getter(name: str) -> Callable[[Tunable], Any]:
    def get(self: Tunable) -> Any:
        return self._value(name)

    get.__name__, get.__doc__ = name, f"The ``{name}`` in force."
    return get


def _setter(name: str) -> Callable[[Tunable, Any], None]:
    def change(self: Tunable, value: Any) -> None:
        self._set(**{name: value})

    change.__name__ = f"set_{name}"
    change.__doc__ = f"Calls ``configure({name}=value)``. A Qt program logs a bad value."
    return change


def _in_a_qt_program() -> bool:
    core = sys.modules.get("PyQt5.QtCore")
    return core is not None and core.QCoreApplication.instance() is not None
