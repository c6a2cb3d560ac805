"""One folder for each kind of model, with all that is particular to it."""
