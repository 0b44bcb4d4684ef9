"""Notices and progress bars. Both go to stderr, and bars only to a terminal."""

import logging
from typing import Any

log = logging.getLogger("twcat")


def progress_bar(description: str, total: int | None, **style: Any) -> Any:
    from tqdm import tqdm

    # `None` hides the bar off a terminal. A library user who has not asked for logs gets none.
    hidden = None if log.isEnabledFor(logging.INFO) else True
    return tqdm(desc=description, total=total, disable=hidden, leave=False, **style)
