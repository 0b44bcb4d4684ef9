"""The logger for notices, and progress bars. Both write to stderr, and bars only to a terminal."""

import logging
from typing import Any

log = logging.getLogger("twcat")


def progress_bar(description: str, total: float | None, **tqdm_options: Any) -> Any:
    """Return a tqdm bar that shows only on a terminal, and only if notices are being logged."""
    from tqdm import tqdm

    # With `disable=None`, tqdm hides the bar unless stderr is a terminal.
    disable = None if log.isEnabledFor(logging.INFO) else True
    return tqdm(desc=description, total=total, disable=disable, leave=False, **tqdm_options)
