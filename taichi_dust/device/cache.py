"""The folder in which Taichi keeps compiled kernels. It imports nothing heavy, since it runs first."""

import inspect
import logging
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

log = logging.getLogger("taichi_dust")
LOCK_SECONDS = 10  # no live process holds the cache's lock for longer


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _usual_folder() -> Path | None:
    if sys.platform == "win32":
        return Path("C:/taichi_cache")
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen) / "taichi"
    return Path(os.environ["HOME"]) / ".cache/taichi" if os.environ.get("HOME") else None


def choose_cache_folder() -> None:
    """Taichi crashes with no home folder to write in. Give it a private temporary one instead."""
    usual = _usual_folder()
    if sys.platform == "win32" or (usual and _can_write(usual / "ticache")):
        return
    folder = Path(tempfile.gettempdir()) / f"taichi-dust-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(mode=0o700)
    # Compiled code is loaded from it, so nobody else may be able to write there.
    is_private = (
        folder.is_dir() and folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o022
    )
    os.environ["XDG_CACHE_HOME"] = str(folder) if is_private else tempfile.mkdtemp(prefix="taichi-dust-")


def clear_stale_lock() -> None:
    """A killed job can leave the lock behind, and Taichi then never caches anything again."""
    chosen, usual = os.environ.get("TI_OFFLINE_CACHE_FILE_PATH"), _usual_folder()
    if not (chosen or usual):
        return
    lock = (Path(chosen) if chosen else Path(str(usual), "ticache")) / "ticache.lock"
    began = time.monotonic()
    with suppress(OSError):  # the lock is gone, or never was there
        first = lock.stat().st_mtime
        while time.time() - first < LOCK_SECONDS and time.monotonic() - began < LOCK_SECONDS:
            time.sleep(0.05)
            if lock.stat().st_mtime != first:
                return
        lock.unlink()
        log.warning("Removed %s, which a killed job had left, so that kernels are cached again.", lock)


def shorten_taichis_import() -> None:
    """Its decorators ask for the module of the importer's frame, which `inspect` would seek each time."""
    vars(inspect)["modulesbyfile"].setdefault("<frozen importlib._bootstrap>", "importlib._bootstrap")
