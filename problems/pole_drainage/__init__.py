"""The `pole-drainage` kind: drains that keep floods from overturning utility poles.

After Violante, Davani and Manshadi (2022), whose equation numbers these modules use.
"""

from ._study import PoleStudy
