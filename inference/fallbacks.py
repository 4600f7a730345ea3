"""Logs each time that a fit takes a second way because the first has failed.

The result is still right, so the failure could go unseen for good. The tests therefore treat it as an
error, unless they have asked for it.
"""

import logging

_LOGGER = logging.getLogger("lifebayes.fallbacks")


def note_fallback(failed: str, instead: str, reason: object) -> None:
    _LOGGER.info("Fell back from %s to %s: %s", failed, instead, reason)
