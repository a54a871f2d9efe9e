"""Fills a whole frame or file in one call, with a spec that is worked out from its columns."""
