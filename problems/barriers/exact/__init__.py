"""The exact method, which proves a bound."""

from ._method import ExactBarriers
