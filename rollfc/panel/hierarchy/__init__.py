"""Adding the sums of a hierarchy to a panel."""
