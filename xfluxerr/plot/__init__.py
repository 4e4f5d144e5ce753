"""The pictures under ``Dataset.fluxerr.plot``. matplotlib is imported when one is drawn."""
