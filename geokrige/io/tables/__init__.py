"""Tables in any format, brought to named columns of cells."""
