"""Keeping a warehouse's copies as private as the warehouse, which holds positions."""

import logging
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

_ACL = "system.posix_acl_access"
_log = logging.getLogger("regimerisk")


def copy_permissions(original: Path, copy: Path) -> None:
    """Give `copy` the mode, group and access control list of `original`, and its owner if allowed.

    If this user may not assign that group, the copy is open only as far as the original is to all.
    """
    if sys.platform == "win32":  # a file's rights come from its folder
        return
    wanted = original.stat()
    mode, acl = stat.S_IMODE(wanted.st_mode), _acl(original)
    with suppress(OSError):
        os.chown(copy, -1, wanted.st_gid)
    if copy.stat().st_gid != wanted.st_gid:
        common = 0 if acl else (mode >> 3) & mode & stat.S_IRWXO
        narrowed = (mode & stat.S_IRWXU) | (common << 3) | common
        if narrowed != mode:
            _log.warning(
                f"{original} belongs to group {wanted.st_gid}, which this user can't assign, so "
                f"its copy has mode {narrowed:o} and not {mode:o}. Add the user to that group"
            )
        mode, acl = narrowed, None
    _set_acl(copy, acl)
    _set_mode(copy, mode)
    with suppress(OSError):  # only root may give a file away
        os.chown(copy, wanted.st_uid, -1)


def close_to_non_readers(original: Path, path: Path) -> None:
    """Take away the rights of `path`'s group and of others, unless they may read `original`."""
    if sys.platform == "win32" or not (original.exists() and path.exists()):
        return
    wanted, found = original.stat(), path.stat()
    # With an access control list, the mode's group bits are a mask and not the group's own.
    same_group = wanted.st_gid == found.st_gid and (_acl(path) or not _acl(original))
    mode = stat.S_IMODE(found.st_mode)
    if not wanted.st_mode & (stat.S_IRGRP if same_group else stat.S_IROTH):
        mode &= ~stat.S_IRWXG
    if not wanted.st_mode & stat.S_IROTH:
        mode &= ~stat.S_IRWXO
    _set_mode(path, mode)


def _set_mode(path: Path, mode: int) -> None:
    if stat.S_IMODE(path.stat().st_mode) != mode:
        try:
            path.chmod(mode)
        except PermissionError:
            _log.warning(f"{path} should have mode {mode:o}, which this user can't set")


def _acl(path: Path) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(path, _ACL)
    return None


def _set_acl(path: Path, acl: bytes | None) -> None:
    if sys.platform == "linux":
        if acl:
            os.setxattr(path, _ACL, acl)
        elif _acl(path):  # inherited from its folder
            os.removexattr(path, _ACL)
