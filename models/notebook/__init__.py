"""One model on one pandas Series. The public names are in `regimerisk.models`."""
