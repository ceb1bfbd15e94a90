"""The `load-delivery` kind: the most that damaged gas and power networks can deliver.

After chapters 7 and 8 of Tasseff (2021), whose equation numbers these modules use.
"""

from ._study import DeliveryStudy
