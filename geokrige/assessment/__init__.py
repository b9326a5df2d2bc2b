"""The assessment of a site as plain data: the verbs, run together on one conditioned ensemble."""
