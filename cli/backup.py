"""`trimtab backup` and `trimtab restore`."""

from __future__ import annotations

from pathlib import Path

from .options import DEFAULT_CONFIG, Config


def backup(file: Path | None = None, /, *, config: Config = DEFAULT_CONFIG) -> None:
    """Save the whole warehouse, with its raw data, as one zip file, and print that file's path.

    Args:
        file: A new file, or a folder to put it in. Default: `backups/` beside the settings.
    """
    from ..settings.load import load_settings
    from ..warehouse import backups
    from .output import say

    settings = load_settings(config)
    target = file or settings.folder / "backups"
    is_folder = file is None or target.is_dir()
    if is_folder:
        target /= backups.backup_name(settings.warehouse.path)
    backups.back_up(settings.warehouse.path, target, say)
    print(target)


def restore(file: Path, /, *, config: Config = DEFAULT_CONFIG) -> None:
    """Replace the warehouse with a backup. The old one is kept.

    Args:
        file: A zip file that `trimtab backup` wrote, or a copy of warehouse.duckdb.
    """
    from ..settings.load import load_settings
    from ..warehouse import backups
    from .output import say

    path = load_settings(config).warehouse.path
    kept = backups.restore(path, file, say)
    say(f"Restored {path} from {file}.")
    if kept:
        say(f"What it replaced is kept in {kept}, which `trimtab restore` accepts too.")
