"""The formats of boreholes, well logs and drillholes."""
