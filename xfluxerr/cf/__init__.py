"""CF attributes, units, and finding variables."""

import locale

# On import, cf_units restores the numeric locale by a name that may not exist: Python turns
# C.UTF-8 into en_US.UTF-8, which most containers lack. It can always restore "C".
_numeric = locale.setlocale(locale.LC_NUMERIC)
locale.setlocale(locale.LC_NUMERIC, "C")
try:
    import cf_units  # noqa: F401
finally:
    locale.setlocale(locale.LC_NUMERIC, _numeric)
