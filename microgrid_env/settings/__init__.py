"""The checked tables that a site file is made of, and the series that they describe."""
