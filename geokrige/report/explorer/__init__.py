"""The variogram explorer: one offline page on which to bin the pairs and shape a model."""
