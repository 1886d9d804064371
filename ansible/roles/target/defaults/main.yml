---
# The inventory's group that the device must be in. Without one, it need not be there at all.
target_group: ""
