"""A model outside the process: its schema, older formats, and the NetCDF file."""
