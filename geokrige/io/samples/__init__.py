"""From a table's columns to `Samples`: values, places and repeats."""
