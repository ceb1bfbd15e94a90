"""The `pipe-sizing` kind: diameters from a catalogue for a pressure network (Tasseff, ch. 5)."""

from ._study import SizingStudy
