"""Runs a module of this project on Debian's kernel, in QEMU, with no KVM and no network."""

import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from tests.boards.benches import ROOT
from tests.conftest import require

HERE = Path(__file__).parent
KERNEL = ROOT / "build" / "kernel"


def shared_folders():
    """What this Python needs. The guest sees them read-only, at the same paths."""
    wanted = {Path("/usr"), Path(sys.prefix), Path(sys.base_prefix), ROOT}
    return sorted(folder for folder in wanted if not wanted & set(folder.parents))


def make_initramfs(folder, module):
    root = folder / "root"
    shutil.copytree(KERNEL, root, ignore=shutil.ignore_patterns("vmlinuz"))
    shutil.copy(HERE / "guest_init", root / "init")
    (root / "folders.txt").write_text("".join(f"{each}\n" for each in shared_folders()))
    variables = [f"PYTHONPATH={ROOT}:{ROOT / 'drivers'}", f"LD_LIBRARY_PATH={sys.base_prefix}/lib"]
    (root / "command").write_text(shlex.join(["env", *variables, sys.executable, "-B", "-m", module]))
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    archive = [KERNEL / "busybox", "cpio", "-o", "-H", "newc", "-F", folder / "initramfs"]
    subprocess.run(archive, input=names, text=True, cwd=root, check=True)
    return folder / "initramfs"


def run_in_guest(module, folder):
    """All that the guest wrote on its console."""
    require((sys.platform, platform.machine()) == ("linux", "x86_64"), "needs Linux on x86-64")
    require(shutil.which("qemu-system-x86_64"), "needs qemu-system-x86")
    require((KERNEL / "vmlinuz").is_file(), "needs Debian's kernel: make build/kernel/vmlinuz")
    command = [
        *("qemu-system-x86_64", "-accel", "tcg", "-cpu", "max", "-m", "512", "-nodefaults", "-nic", "none"),
        *("-display", "none", "-serial", "stdio", "-no-reboot", "-kernel", KERNEL / "vmlinuz"),
        *("-initrd", make_initramfs(folder, module)),
        # On a busy host the kernel's test of its timer can fail.
        *("-append", "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off"),
    ]
    for number, shared in enumerate(shared_folders()):
        options = f"mount_tag=folder{number},security_model=none,readonly=on,multidevs=remap"
        command += ["-virtfs", f"local,path={str(shared).replace(',', ',,')},{options}"]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=280
    )
    return done.stdout + done.stderr
