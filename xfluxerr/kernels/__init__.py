"""The arithmetic, on numpy arrays with samples on the last axis and NaN for a gap."""
