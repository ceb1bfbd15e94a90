"""The exact method, which proves a bound."""
