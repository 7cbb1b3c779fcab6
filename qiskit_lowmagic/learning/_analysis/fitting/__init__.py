"""From a group and single copies to an entropy."""
