"""A log matched with its roster, as the workforce model needs it."""
