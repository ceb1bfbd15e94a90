"""The memory that this process may still take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from ._errors import InputError

_SMALL = 20 * 10**6  # bytes: not worth a look
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which version 2 leaves blank: the limit, the use, and the cache that can be freed.
_ACCOUNTS = {
    "": ("memory.max", "memory.current", ("inactive_file", "active_file")),
    "memory": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
}


def check_memory(path: Path, what: str, needed: float, mend: str) -> None:
    if needed > _SMALL and needed > (free := free_memory()):
        problem = f"{what} would need about {_size(needed)} of memory, and {_size(free)} is free."
        raise InputError(path, None, f"{problem} {mend}")


def free_memory() -> int:
    """In bytes: the least that the machine, a container and the process's own limits leave."""
    machine = psutil.virtual_memory().available
    with suppress(OSError, RuntimeError):
        machine += psutil.swap_memory().free
    return max(min([machine, *_left_by_cgroups(), *_left_by_rlimits()]), 0)


def _left_by_cgroups() -> Iterator[int]:
    """Any group above ours may set a limit, and a container sees its own as the root."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for controller in _ACCOUNTS.keys() & controllers.split(","):
                own = Path(group.lstrip("/"))
                for folder in own, *own.parents:
                    with suppress(OSError, ValueError):  # not there, or "max"
                        yield _left_in(_CGROUPS / controller / folder, *_ACCOUNTS[controller])


def _left_in(folder: Path, limit: str, use: str, caches: tuple[str, str]) -> int:
    left = int((folder / limit).read_text()) - int((folder / use).read_text())
    with suppress(OSError):
        counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        left += sum(int(counts.get(name, 0)) for name in caches)
    return left


def _left_by_rlimits() -> Iterator[int]:
    process = psutil.Process()
    if hasattr(process, "rlimit"):  # Linux and FreeBSD
        used = process.memory_info()
        for kind, size in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
