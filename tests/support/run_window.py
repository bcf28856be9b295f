"""Runs Qt flowgraphs that grcc generated until each display has had samples, then saves a
picture of each as NAME.png. Usage: run_window.py ITEMS SCRIPT ... [PARAMETER=VALUE ...]
"""

import sys
import time
from pathlib import Path

from PyQt5 import Qt
from windows import application, open_window

items, *arguments = sys.argv[1:]
parameters = dict(each.split("=", 1) for each in arguments if not each.endswith(".py"))
scripts = [Path(each) for each in arguments if each.endswith(".py")]
windows = {path.stem: open_window(path, **parameters) for path in scripts}
for window in windows.values():
    window.start()
    window.resize(900, 600)
    window.show()
deadline = time.monotonic() + 60
for name, window in windows.items():
    blocks = [block for block in vars(window).values() if hasattr(block, "nitems_read")]
    displays = [block for block in blocks if block.output_signature().max_streams() == 0]
    while min(display.nitems_read(0) for display in displays) < int(items):
        assert time.monotonic() < deadline, f"a display of {name} got no samples"
        application.processEvents()
        time.sleep(0.01)
Qt.QTimer.singleShot(200, application.quit)
application.exec_()
for name, window in windows.items():
    window.grab().save(f"{name}.png")
    window.stop()
    window.wait()
