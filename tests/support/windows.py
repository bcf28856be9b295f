"""Opens a Qt flowgraph that grcc generated, in a process that a test has started for it."""

import ctypes
import faulthandler
import runpy
from pathlib import Path

from PyQt5 import Qt

faulthandler.enable()
application = Qt.QApplication([])


def open_window(script, **parameters):
    window = runpy.run_path(str(script))[Path(script).stem](**parameters)
    # At exit PyQt deletes the plots, and then the destructor of each stock Qt sink reads its
    # freed plot, which crashes now and then. A reference that is never returned prevents that.
    for block in vars(window).values():
        if type(block).__module__.startswith("gnuradio.qtgui") and hasattr(block, "qwidget"):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(block))
    return window
