"""Debian's kernel and the real iiod under QEMU, with the converters of ``live/iio_vm``."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .commands import free_port
from .files import ROOT

FOLDER = ROOT / "build/iio-vm"
MODULES = "e1000 industrialio kfifo_buf industrialio-triggered-buffer test_adcs"
INIT = f"""#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t devtmpfs none /dev && mount -t sysfs none /sys && mount -t proc none /proc
for module in {MODULES}; do insmod /$module.ko; done
ip link set lo up && ip address add 10.0.2.15/24 dev eth0 && ip link set eth0 up
iiod &
until netstat -ltn | grep -q 30431 && grep -q up /sys/class/net/eth0/operstate; do sleep 1; done
echo iiod is listening
wait
"""


def _run(command):
    subprocess.run(command, shell=True, cwd=FOLDER, check=True)


def _build():
    """The kernel that fits the installed headers is unpacked here, and not installed."""
    headers = max(Path("/usr/src").glob("linux-headers-*-amd64"), key=os.path.getmtime)
    version = headers.name.removeprefix("linux-headers-")
    kernel, root = FOLDER / f"boot/vmlinuz-{version}", FOLDER / "root"
    for folder in ("bin", "dev", "proc", "sys", "../driver"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    if not kernel.exists():
        _run(f"apt-get download linux-image-{version}")
        wanted = "'*/vmlinuz*' '*/iio/*' '*/e1000/*'"
        _run(f"dpkg-deb --fsys-tarfile linux-image-*.deb | tar -x --wildcards {wanted}")
        _run("rm linux-image-*.deb")
    steps = ", ".join(str(round(2**30 * np.cos(2 * np.pi * k / 240))) for k in range(240))
    (FOLDER / "driver/cosine.h").write_text(
        f"#define STEPS 240\nstatic const s32 COSINE[] = {{{steps}}};\n"
    )
    (FOLDER / "driver/Kbuild").write_text("obj-m := test_adcs.o\n")
    shutil.copy(ROOT / "tests/live/iio_vm/test_adcs.c", FOLDER / "driver")
    _run(f"make -s -C {headers} M=$PWD/driver modules")
    for name in MODULES.split():
        found = [*FOLDER.glob(f"driver/{name}.ko"), *FOLDER.glob(f"**/{version}/**/{name}.ko*")]
        shutil.copy(found[0], root / f"{name}.ko")
    libraries = re.findall(r"/\S+", subprocess.check_output(["ldd", "/usr/sbin/iiod"], text=True))
    _run(f"cp /bin/busybox /usr/sbin/iiod root/bin && cp -L --parents {' '.join(libraries)} root")
    (root / "init").write_text(INIT)
    (root / "init").chmod(0o755)
    _run("cd root && find . | cpio --quiet -o -H newc > ../initrd")
    return kernel


@contextmanager
def iio_machine():
    """Yields the URI of iiod, on loopback. The guest can reach no network."""
    port = free_port()
    command = ["qemu-system-x86_64", "-m", "256", "-nographic", "-no-reboot", "-kernel", _build()]
    command += ["-initrd", FOLDER / "initrd", "-append", "console=ttyS0 quiet panic=-1"]
    command += ["-nic", f"user,model=e1000,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:30431"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu:
        try:
            assert any(b"iiod is listening" in line for line in qemu.stdout)
            yield f"ip:127.0.0.1:{port}"
        finally:
            qemu.kill()
