"""Runs a Qt flowgraph that grcc generated until each display has had samples, then saves a
picture of it. Usage: run_window.py SCRIPT PICTURE ITEMS [PARAMETER=VALUE ...]
"""

import runpy
import sys
import time
from pathlib import Path

from PyQt5 import Qt

script, picture, items, *parameters = sys.argv[1:]
application = Qt.QApplication([])
window = runpy.run_path(script)[Path(script).stem](**dict(p.split("=", 1) for p in parameters))
blocks = [block for block in vars(window).values() if hasattr(block, "nitems_read")]
displays = [block for block in blocks if block.output_signature().max_streams() == 0]
assert displays
window.start()
window.resize(900, 600)
window.show()
deadline = time.monotonic() + 60
while min(display.nitems_read(0) for display in displays) < int(items):
    assert time.monotonic() < deadline, "a display got no samples"
    application.processEvents()
    time.sleep(0.01)
Qt.QTimer.singleShot(200, application.quit)
application.exec_()
window.grab().save(picture)
window.stop()
window.wait()
