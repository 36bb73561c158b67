"""Reading NetCDF by the CF conventions: variables, their times and their axes."""
