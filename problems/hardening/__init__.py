"""The `hardening` kind: which power and water assets to protect against hurricanes.

After Moglen et al. (2023), whose equation numbers these modules use.
"""

from ._study import HardeningStudy
