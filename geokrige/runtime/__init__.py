"""What every layer runs on: threads, clusters, seeds, memory, progress, compilation and diagnostics."""
